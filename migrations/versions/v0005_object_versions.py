"""Adds what the drop folder needs to follow versions of objects."""

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    """Apply this migration."""
