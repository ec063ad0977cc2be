"""The tables of landings, with their runways and weather."""

import sqlalchemy as sa
from sqlalchemy import JSON, BigInteger, Boolean, Column, Double, Integer, LargeBinary, Text

from stopmargin.models.store.tables.base import (
    Moment,
    metadata,
    partial,
    reference,
    required,
    table,
)
from stopmargin.models.store.tables.of_files import files

runway_ends = table(
    "runway_ends",
    required("airport", Text),
    required("name", Text),
    required("latitude_deg", Double),
    required("longitude_deg", Double),
    required("course_deg", Double),
    required("landing_distance_m", Double),
    required("displacement_m", Double),
    Column("width_m", Double),
    Column("elevation_m", Double),
    Column("slope", Double),
    required("closed", Boolean),
    # The other columns are in force. Where they were amended, these three say how they came about.
    Column("listed", JSON(none_as_null=True)),
    Column("declared", JSON(none_as_null=True)),
    Column("corrected", JSON(none_as_null=True)),
    Column("grooved", Boolean),
    Column("safety_area_m", Double),
    Column("arresting_bed_m", Double),
    Column("pavement_m", Double),
    sa.Index("ix_runway_ends_position", "latitude_deg", "longitude_deg"),
)

CELLS = [f"cell_{axis}" for axis in range(6)]  # those of the fingerprint, on its grid

landings = table(
    "landings",
    reference("file_id", "files", owned=True),
    reference("fleet_id", "fleets", index=False),  # that of its file
    reference("runway_end_id", "runway_ends", nullable=True, index=False),
    required("month", Integer),  # as 202506, in UTC; 0 if the time is unknown
    required("touchdown_s", Double),
    required("touchdown_sd_s", Double),
    Column("time", Moment, index=True),
    required("cue", Text),
    required("measurements", JSON),
    required("reasons", JSON),
    required("warnings", JSON),
    required("method_version", Integer),
    required("series", LargeBinary),
    # Copies of one landing in several files share an identity, and one of them is counted.
    Column("identity", BigInteger, index=True),
    required("counted", Boolean, "true"),
    Column("latitude_deg", Double),
    Column("ground_speed_mps", Double),
    required("likeness", LargeBinary),  # the fingerprint by which copies are recognised
    *(required(name, Integer, f"'{-(2**31)}'::integer") for name in CELLS),
    Column("forces", LargeBinary),  # the sums from which the fleet's coefficients are identified
    Column("headwinds", LargeBinary),  # at the heights of physics.air.wind
    sa.Index("ix_landings_alike", "latitude_deg", "ground_speed_mps"),
    partial("ix_landings_undated", "time IS NULL", "fleet_id", "latitude_deg", "ground_speed_mps"),
    partial("ix_landings_listed", "cue = 'table'", "fleet_id", "runway_end_id", "month"),
    sa.Index("ix_landings_cells", "fleet_id", *CELLS),
    partial("ix_landings_named", "cue = 'table'", sa.text("substr(likeness, 25, 8)")),
    sa.Index("ix_landings_month", "month", "id"),
    sa.Index("ix_landings_fleet", "fleet_id", "month", "id"),
    sa.Index("ix_landings_runway", "runway_end_id", "month", "id"),
    sa.Index("ix_landings_month_alias", "month", sa.text("alias_of(1, id)")),
    sa.Index("ix_landings_fleet_alias", "fleet_id", "month", sa.text("alias_of(1, id)")),
    sa.Index("ix_landings_runway_alias", "runway_end_id", "month", sa.text("alias_of(1, id)")),
    partial(
        "ix_landings_slippery",
        "measurements ->> 'friction_measured' = 'true'",
        "runway_end_id",
        "fleet_id",
        "month",
    ),
    sa.Index("ix_landings_method", "method_version", "id"),
    *(
        partial(f"ix_landings_{name}", f"measurements ->> '{name}' = 'true'", "fleet_id")
        for name in ("spoilers_used", "brakes_used")
    ),
)

files.append_constraint(sa.Index("ix_files_alias", sa.text("alias_of(2, id)")))
files.append_constraint(sa.Index("ix_files_fleet_alias", "fleet_id", sa.text("alias_of(2, id)")))

flights = table(
    "flights",
    reference("file_id", "files", owned=True),
    reference("landing_id", "landings", nullable=True, owned=True),
    reference("departure_end_id", "runway_ends", nullable=True),
    Column("departure_airport", Text),
    required("document", JSON),
)

weather_reports = sa.Table(
    "weather_reports",
    metadata,
    Column("station", Text, primary_key=True),
    Column("time", Moment, primary_key=True),
    required("text", Text),
    Column("condition_code", Integer),
    required("condition_reported", Boolean),  # else inferred from the weather
    required("observed", JSON),
)

# SNOWTAM and FICON, with a row for each direction. The next report on a runway ends the last.
runway_reports = sa.Table(
    "runway_reports",
    metadata,
    Column("station", Text, primary_key=True),
    Column("runway", Text, primary_key=True),
    Column("time", Moment, primary_key=True),
    required("until", Moment),
    Column("condition_code", Integer),
    required("text", Text),
)

# The months that were downloaded after their end, and need not be asked for again.
fetched_months = sa.Table(
    "fetched_months",
    metadata,
    Column("station", Text, primary_key=True),
    Column("month", Integer, primary_key=True),  # as 202506
)
