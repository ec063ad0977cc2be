"""Adds what moving and purging originals needs."""

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    """Apply this migration."""
