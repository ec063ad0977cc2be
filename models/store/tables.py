"""The schema as the code sees it. A test holds it against the migrations.

Documents are JSON, not JSONB, which would reorder their keys.
"""

from typing import Any

import sqlalchemy as sa
from sqlalchemy import JSON, BigInteger, Boolean, Column, Double, Integer, LargeBinary, Text

metadata = sa.MetaData()
Moment = sa.DateTime(timezone=True)


def _table(name: str, *items: Any) -> sa.Table:
    return sa.Table(name, metadata, Column("id", BigInteger, primary_key=True), *items)


def _required(name: str, kind: Any, default: str | None = None) -> Column[Any]:
    return Column(name, kind, nullable=False, server_default=default and sa.text(default))


def _reference(name: str, table: str, nullable: bool = False, owned: bool = False) -> Column[int]:
    key = sa.ForeignKey(f"{table}.id", ondelete="CASCADE" if owned else None)
    return Column(name, BigInteger, key, nullable=nullable, index=True)


layouts = _table(
    "layouts",
    _required("sha256", Text),
    _required("name", Text),
    _required("content", LargeBinary),
    sa.UniqueConstraint("sha256"),
)

fleets = _table(
    "fleets",
    _required("operator", Text),
    _required("name", Text),
    _required("aircraft", Text),
    Column("aircraft_file", LargeBinary),  # null for a type that comes with the package
    _reference("layout_id", "layouts", nullable=True),  # for files that come without one
    sa.UniqueConstraint("operator", "name"),
)

files = _table(
    "files",
    _required("operator", Text),
    _required("sha256", Text),
    _reference("fleet_id", "fleets"),
    _reference("layout_id", "layouts", nullable=True),
    _required("name", Text),
    _required("size", BigInteger),
    _required("state", Text),  # pending, read or set_aside
    Column("problem", Text),
    _required("remarks", JSON, "'[]'"),
    _required("received_at", Moment, "now()"),
    sa.UniqueConstraint("operator", "sha256"),
)

# The original bytes, in Zstandard frames of a few megabytes, so that memory stays flat.
file_chunks = _table(
    "file_chunks",
    _reference("file_id", "files", owned=True),
    _required("size", Integer),
    _required("packed", LargeBinary),
)

runway_ends = _table(
    "runway_ends",
    _required("airport", Text),
    _required("name", Text),
    _required("latitude_deg", Double),
    _required("longitude_deg", Double),
    _required("course_deg", Double),
    _required("landing_distance_m", Double),
    _required("displacement_m", Double),
    Column("width_m", Double),
    Column("elevation_m", Double),
    Column("slope", Double),
    _required("closed", Boolean),
    # The columns above are in force. Where they have been amended, these say how they came about.
    Column("listed", JSON(none_as_null=True)),
    Column("declared", JSON(none_as_null=True)),
    Column("corrected", JSON(none_as_null=True)),
    sa.Index("ix_runway_ends_position", "latitude_deg", "longitude_deg"),
)

landings = _table(
    "landings",
    _reference("file_id", "files", owned=True),
    _reference("runway_end_id", "runway_ends", nullable=True),
    _required("touchdown_s", Double),
    _required("touchdown_sd_s", Double),
    Column("time", Moment, index=True),
    _required("cue", Text),
    _required("measurements", JSON),
    _required("reasons", JSON),
    _required("warnings", JSON),
    _required("method_version", Integer),
    _required("series", LargeBinary),
    # Copies of one landing in several files share an identity, and one of them is counted.
    Column("identity", BigInteger, index=True),
    _required("counted", Boolean, "true"),
    Column("latitude_deg", Double),
    Column("ground_speed_mps", Double),
    _required("likeness", LargeBinary),
    sa.Index("ix_landings_alike", "latitude_deg", "ground_speed_mps"),
)

flights = _table(
    "flights",
    _reference("file_id", "files", owned=True),
    _reference("landing_id", "landings", nullable=True, owned=True),
    _reference("departure_end_id", "runway_ends", nullable=True),
    Column("departure_airport", Text),
    _required("document", JSON),
)

weather_reports = sa.Table(
    "weather_reports",
    metadata,
    Column("station", Text, primary_key=True),
    Column("time", Moment, primary_key=True),
    _required("text", Text),
    Column("condition_code", Integer),
    _required("condition_reported", Boolean),  # else inferred from the weather
    _required("observed", JSON),
)

runs = _table(
    "runs",
    _required("state", Text),  # running, complete or abandoned
    _required("version", Text),
    _required("options", JSON),
    _required("started_at", Moment, "now()"),
    Column("finished_at", Moment),
)

# What a run froze of one fleet.
snapshots = _table(
    "snapshots",
    _reference("run_id", "runs", owned=True),
    _reference("fleet_id", "fleets"),
    _required("aircraft", JSON),
    _required("assumptions", JSON),
    _required("runways", JSON),
    _required("weather", JSON),  # by airport
    _required("landings", LargeBinary),
)

groups = _table(
    "groups",
    _reference("snapshot_id", "snapshots", owned=True),
    _reference("runway_end_id", "runway_ends"),
    _required("incident", Text),
    _required("key", Text),  # names its random streams
    Column("model", JSON),
)

# The ledger of work. The broker carries nothing but these ids.
jobs = _table(
    "jobs",
    _required("kind", Text),
    _reference("file_id", "files", nullable=True, owned=True),
    _reference("group_id", "groups", nullable=True, owned=True),
    Column("unit", JSON(none_as_null=True)),
    _required("state", Text, "'pending'"),  # then done or failed
    _required("attempts", Integer, "0"),
    Column("outcome", JSON(none_as_null=True)),
    Column("problem", Text),
    sa.Index("ix_jobs_pending", "id", postgresql_where=sa.text("state = 'pending'")),
)

results = _table(
    "results",
    _reference("run_id", "runs", owned=True),
    _required("level", Text),  # runway, airport or fleet
    _required("operator", Text),
    _required("incident", Text),
    _required("document", JSON),
    sa.Index("ix_results_latest", "operator", "incident", "run_id"),
)
