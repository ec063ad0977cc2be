"""The tables by which work is remembered: jobs, the drop folder and recurring duties."""

import sqlalchemy as sa
from sqlalchemy import JSON, Column, Integer, LargeBinary, Text

from stopmargin.models.store.tables.base import (
    Moment,
    metadata,
    partial,
    reference,
    required,
    table,
)

# Every unit of work. The broker carries nothing but these ids.
jobs = table(
    "jobs",
    required("kind", Text),
    reference("file_id", "files", nullable=True, owned=True),
    reference("group_id", "groups", nullable=True, owned=True),
    reference("study_id", "studies", nullable=True, owned=True),
    Column("unit", JSON(none_as_null=True)),
    required("state", Text, "'pending'"),  # then done or failed
    required("attempts", Integer, "0"),
    required("due_at", Moment, "now()"),
    Column("outcome", JSON(none_as_null=True)),
    Column("problem", Text),
    Column("waits_for", Text),  # the resource that a postponed job lacked
    required("postponements", Integer, "0"),
    partial("ix_jobs_pending", "state = 'pending'", "kind", "due_at", "id"),
)

# A digest of the address and version of every object that the drop folder has shown.
drop_marks = sa.Table("drop_marks", metadata, Column("mark", LargeBinary, primary_key=True))

# When a recurring duty was last done.
moments = sa.Table(
    "moments", metadata, Column("name", Text, primary_key=True), required("at", Moment)
)
