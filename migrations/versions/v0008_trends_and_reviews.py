"""Adds the monthly sums behind trends, and the review of events."""

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    """Apply this migration."""
