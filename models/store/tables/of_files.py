"""The tables of fleets, their files and originals, and of what a purge leaves."""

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

layouts = table(
    "layouts",
    required("sha256", Text),
    required("name", Text),
    required("content", LargeBinary),
    sa.UniqueConstraint("sha256"),
)

fleets = table(
    "fleets",
    required("operator", Text),
    required("name", Text),
    Column("aircraft", Text),  # null for a drop folder's fleet that is not declared
    Column("aircraft_file", LargeBinary),  # null for a type that comes with the package
    reference("layout_id", "layouts", nullable=True),  # for files that come without one
    sa.UniqueConstraint("operator", "name"),
)

# The folders and buckets that hold originals. New originals go to the one that is `current`.
original_places = table(
    "original_places",
    required("url", Text),
    required("name", Text),  # of this database's own folder there
    required("current", Boolean),
)

files = table(
    "files",
    required("operator", Text),
    Column("sha256", Text),  # null until its bytes have been fetched, or if they cannot be
    Column("origin", LargeBinary),  # its address in the drop folder
    reference("fleet_id", "fleets", index=False),
    reference("layout_id", "layouts", nullable=True),
    required("name", Text),
    required("size", BigInteger),
    required("state", Text),  # pending, read, set_aside (quarantined), replaced or purged (unread)
    Column("problem", Text),
    required("remarks", JSON, "'[]'"),
    required("received_at", Moment, "now()"),
    reference("place_id", "original_places", nullable=True, index=False),  # null in the database
    required("purged", Boolean, "false"),
    sa.UniqueConstraint("operator", "sha256"),
    partial("ix_files_original", "place_id IS NOT NULL", "sha256"),
    partial("ix_files_identified", "NOT purged", "received_at"),
    partial("ix_files_purged", "purged", "fleet_id"),
    sa.Index("ix_files_fleet", "fleet_id", "id"),
    partial("ix_files_unread", "state <> 'read'", "state", "id"),
    sa.Index(
        "ix_files_origin",
        "origin",
        postgresql_using="hash",
        postgresql_where=sa.text("state = 'set_aside'"),
    ),
)

# Originals that are kept in the database, in Zstandard frames of a few megabytes.
file_chunks = table(
    "file_chunks",
    reference("file_id", "files", owned=True),
    required("size", Integer),
    required("packed", LargeBinary),
)

# An original that may lie in a place although no file refers to it: one that is being stored, or
# one that is to be deleted. Whoever stores or deletes it holds this row meanwhile.
loose_originals = sa.Table(
    "loose_originals",
    metadata,
    Column("place_id", BigInteger, sa.ForeignKey("original_places.id"), primary_key=True),
    Column("sha256", Text, primary_key=True),
)


def _landing_key() -> Column[int]:
    key = sa.ForeignKey("landings.id", ondelete="CASCADE")
    return Column("landing_id", BigInteger, key, primary_key=True)


# The landings that have lost their time, with the runway condition that the reports gave for it.
purged_landings = sa.Table(
    "purged_landings",
    metadata,
    _landing_key(),
    Column("condition_code", Integer),
    Column("condition_reported", Boolean),
)

# Landings with the same number met one spell of weather, in which at least one has been purged.
landing_spells = sa.Table("landing_spells", metadata, _landing_key(), required("spell", BigInteger))

# What is left of a month's weather reports after a purge: the hours of each runway condition.
weather_months = sa.Table(
    "weather_months",
    metadata,
    Column("station", Text, primary_key=True),
    Column("month", Integer, primary_key=True),  # as 202506
    Column("condition_code", Integer, primary_key=True),
    required("hours", Double),
)

removals = table(
    "removals",
    required("at", Moment, "now()"),  # of the latest, where several are summed
    required("action", Text),
    required("actor", Text),
    Column("operator", Text),  # null for all
    required("subject", Text),
    required("files", BigInteger, "0"),
    required("landings", BigInteger, "0"),
    required("runs", BigInteger, "0"),
)
