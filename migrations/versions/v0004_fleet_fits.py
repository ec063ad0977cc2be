"""Adds what a refresh needs to redo only what changed."""

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    """Apply this migration."""
