"""Records what a postponed job waits for, and how often it has been postponed."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    """Apply this migration."""
    op.add_column("jobs", sa.Column("waits_for", sa.Text))
    op.add_column(
        "jobs", sa.Column("postponements", sa.Integer, nullable=False, server_default="0")
    )
