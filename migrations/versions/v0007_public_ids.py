"""Adds what hides the order in which landings arrived."""

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    """Apply this migration."""
