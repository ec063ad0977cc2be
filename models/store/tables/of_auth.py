"""The tables of tokens, sessions and the log of identified reads."""

import sqlalchemy as sa
from sqlalchemy import Column, Text

from stopmargin.models.store.tables.base import (
    Moment,
    reference,
    required,
    table,
)

tokens = table(
    "tokens",
    required("sha256", Text),
    required("role", Text),
    Column("operator", Text),  # null for all
    Column("name", Text),
    required("created_at", Moment, "now()"),
    Column("revoked_at", Moment),
    sa.UniqueConstraint("sha256"),
)

sessions = table(
    "sessions",
    required("sha256", Text),
    Column("token_id", sa.BigInteger, sa.ForeignKey("tokens.id"), nullable=False),
    required("ends_at", Moment),
    sa.UniqueConstraint("sha256"),
)

identified_reads = table(
    "identified_reads",
    reference("token_id", "tokens"),
    required("at", Moment, "now()"),
    Column("operator", Text),  # null for all
    required("request", Text),
    Column("client", Text),
)
