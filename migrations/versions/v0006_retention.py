"""Adds the places of originals, what a purge leaves of a landing, and the log of removals.

No original moves here: `stopmargin originals move` does that, while the services run.
"""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def _required(
    name: str, kind: "type[sa.types.TypeEngine[Any]]", default: str | None = None
) -> "sa.Column[Any]":
    return sa.Column(name, kind, nullable=False, server_default=default and sa.text(default))


def _landing_key() -> "sa.Column[int]":
    key = sa.ForeignKey("landings.id", ondelete="CASCADE")
    return sa.Column("landing_id", sa.BigInteger, key, primary_key=True)


def _add_places() -> None:
    op.create_table(
        "original_places",
        sa.Column("id", sa.BigInteger, primary_key=True),
        _required("url", sa.Text),
        _required("name", sa.Text),
        _required("current", sa.Boolean),
    )
    op.create_table(
        "loose_originals",
        sa.Column("place_id", sa.BigInteger, sa.ForeignKey("original_places.id"), primary_key=True),
        sa.Column("sha256", sa.Text, primary_key=True),
    )
    op.add_column(
        "files", sa.Column("place_id", sa.BigInteger, sa.ForeignKey("original_places.id"))
    )
    op.add_column("files", _required("purged", sa.Boolean, "false"))
    for name, column, where in (
        ("ix_files_original", "sha256", "place_id IS NOT NULL"),
        ("ix_files_identified", "received_at", "NOT purged"),
        ("ix_files_purged", "fleet_id", "purged"),
    ):
        op.create_index(name, "files", [column], postgresql_where=sa.text(where))


def upgrade() -> None:
    """Apply this migration."""
    _add_places()
    op.create_table(
        "purged_landings",
        _landing_key(),
        sa.Column("condition_code", sa.Integer),
        sa.Column("condition_reported", sa.Boolean),
    )
    op.create_table("landing_spells", _landing_key(), _required("spell", sa.BigInteger))
    op.create_table(
        "weather_months",
        sa.Column("station", sa.Text, primary_key=True),
        sa.Column("month", sa.Integer, primary_key=True),
        sa.Column("condition_code", sa.Integer, primary_key=True),
        _required("hours", sa.Double),
    )
    op.create_table(
        "removals",
        sa.Column("id", sa.BigInteger, primary_key=True),
        sa.Column("at", sa.DateTime(timezone=True), nullable=False, server_default=sa.func.now()),
        _required("action", sa.Text),
        _required("actor", sa.Text),
        sa.Column("operator", sa.Text),
        _required("subject", sa.Text),
        *(_required(name, sa.BigInteger, "0") for name in ("files", "landings", "runs")),
    )
