"""Adds what a refresh needs to redo only what changed."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    """Apply this migration."""
    op.create_table(
        "fleet_fits",
        sa.Column("id", sa.BigInteger(), primary_key=True),
        sa.Column(
            "snapshot_id",
            sa.BigInteger(),
            sa.ForeignKey("snapshots.id", ondelete="CASCADE"),
            nullable=False,
            index=True,
        ),
        sa.Column("setting", sa.Text(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("fitted", sa.JSON()),
    )
    key = sa.ForeignKey("fleet_fits.id", ondelete="SET NULL")
    op.add_column("groups", sa.Column("fleet_fit_id", sa.BigInteger(), key, index=True))
    for table, name, default in (("groups", "audited", "false"), ("runs", "reuses", "true")):
        initial = sa.text(default)
        op.add_column(table, sa.Column(name, sa.Boolean(), nullable=False, server_default=initial))
    run = sa.ForeignKey("runs.id", ondelete="CASCADE")
    op.create_table(
        "draft_results",
        sa.Column("run_id", sa.BigInteger(), run, primary_key=True),
        sa.Column("level", sa.Text(), primary_key=True),
        sa.Column("group_id", sa.BigInteger(), primary_key=True),
        *(sa.Column(name, sa.Text(), nullable=False) for name in ("operator", "incident")),
        *(sa.Column(name, sa.Text()) for name in ("fleet", "airport")),
        sa.Column("runway_end_id", sa.BigInteger()),
        *(sa.Column(name, sa.JSON(), nullable=False) for name in ("summary", "document")),
        sa.Column("disagrees", sa.Boolean(), nullable=False),
    )
    # With these, the search for a new landing's copies passes over the fleet's dated history.
    for name, where, columns in (
        ("undated", "time IS NULL", ["fleet_id", "latitude_deg", "ground_speed_mps"]),
        ("listed", "cue = 'table'", ["fleet_id", "runway_end_id", "month"]),
    ):
        op.create_index(f"ix_landings_{name}", "landings", columns, postgresql_where=sa.text(where))
    # And with these, over all of it for a landing without a date. An older landing's cells are
    # unknown, and so it is searched as before, until it is measured again.
    cells, unknown = [f"cell_{axis}" for axis in range(6)], sa.text(f"'{-(2**31)}'::integer")
    for name in cells:
        column = sa.Column(name, sa.Integer(), nullable=False, server_default=unknown)
        op.add_column("landings", column)
    op.create_index("ix_landings_cells", "landings", ["fleet_id", *cells])
    file_named, listed = sa.text("substr(likeness, 25, 8)"), sa.text("cue = 'table'")
    op.create_index("ix_landings_named", "landings", [file_named], postgresql_where=listed)
