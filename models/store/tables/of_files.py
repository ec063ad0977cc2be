"""The tables of fleets and their files."""

import sqlalchemy as sa
from sqlalchemy import JSON, BigInteger, Column, Integer, LargeBinary, Text

from stopmargin.models.store.tables.base import (
    Moment,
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

files = table(
    "files",
    required("operator", Text),
    Column("sha256", Text),  # null until its bytes have been fetched, or if they cannot be
    Column("origin", LargeBinary),  # its address in the drop folder
    reference("fleet_id", "fleets", index=False),
    reference("layout_id", "layouts", nullable=True),
    required("name", Text),
    required("size", BigInteger),
    required("state", Text),  # pending, read, set_aside (quarantined) or replaced
    Column("problem", Text),
    required("remarks", JSON, "'[]'"),
    required("received_at", Moment, "now()"),
    sa.UniqueConstraint("operator", "sha256"),
    sa.Index("ix_files_fleet", "fleet_id", "id"),
    partial("ix_files_unread", "state <> 'read'", "state", "id"),
    sa.Index(
        "ix_files_origin",
        "origin",
        postgresql_using="hash",
        postgresql_where=sa.text("state = 'set_aside'"),
    ),
)

# The original bytes, in Zstandard frames of a few megabytes, so that memory stays flat.
file_chunks = table(
    "file_chunks",
    reference("file_id", "files", owned=True),
    required("size", Integer),
    required("packed", LargeBinary),
)
