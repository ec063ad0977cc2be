"""The tables of runs, their results and their alerts."""

import sqlalchemy as sa
from sqlalchemy import JSON, BigInteger, Boolean, Column, Double, Integer, LargeBinary, Text

from stopmargin.models.store.tables.base import (
    Moment,
    metadata,
    partial,
    reference,
    required,
    table,
)

runs = table(
    "runs",
    required("state", Text, "'queued'"),  # then running; then complete, cancelled or failed
    required("trigger", Text),  # command, api or schedule
    Column("operator", Text),  # null for all
    required("incidents", JSON),
    required("options", JSON),
    Column("window_days", Integer),
    required("reuses", Boolean, "true"),  # whether it may take over what earlier runs found
    Column("version", Text),
    Column("code", Text),  # a digest of the sources that compute a result
    required("attempts", Integer, "0"),  # since it last made progress
    required("progress", JSON, "'{}'"),  # counts of groups, by operator
    Column("problem", Text),
    required("requested_at", Moment, "now()"),
    Column("started_at", Moment),
    Column("finished_at", Moment),
    partial("ix_runs_open", "finished_at IS NULL", "id"),
)

# One fleet's landings, aircraft and assumptions, as they were when a run began.
snapshots = table(
    "snapshots",
    reference("fleet_id", "fleets"),
    required("digest", Text),
    required("aircraft", JSON),
    required("assumptions", JSON),
    required("runways", JSON),
    required("weather", JSON),  # by airport
    required("landings", LargeBinary),
    sa.UniqueConstraint("digest"),
)

# What a fleet's runways share for one incident. Later runs keep it until the fleet has moved.
fleet_fits = table(
    "fleet_fits",
    reference("snapshot_id", "snapshots", owned=True),
    required("setting", Text),  # a digest of all that it depends on, but for landings and runways
    required("digest", Text),  # of all that it depends on
    Column("fitted", JSON(none_as_null=True)),
)

groups = table(
    "groups",
    reference("run_id", "runs", owned=True),
    reference("snapshot_id", "snapshots"),
    reference("runway_end_id", "runway_ends"),
    required("key", Text),  # names its random streams
    required("blank", JSON),  # its result, without figures
    Column("digest", Text),  # of all that its result depends on; null if it is not to be reused
    reference("reused_id", "groups", nullable=True),
    Column(
        "fleet_fit_id", BigInteger, sa.ForeignKey("fleet_fits.id", ondelete="SET NULL"), index=True
    ),
    required("audited", Boolean, "false"),  # whether Markov chains estimate it a second time
    Column("model", JSON),
    Column("finished", JSON(none_as_null=True)),
    partial("ix_groups_reusable", "finished IS NOT NULL", "digest"),
)

# A question put to the groups of a complete run. Its answers are the outcomes of its jobs.
studies = table(
    "studies",
    reference("run_id", "runs", owned=True),
    required("operator", Text),
    required("question", JSON),
    required("requested_at", Moment, "now()"),
    sa.Index(
        "ix_studies_month_alias", sa.text("month_of(requested_at)"), sa.text("alias_of(6, id)")
    ),
)

results = table(
    "results",
    reference("run_id", "runs", owned=True, index=False),
    required("level", Text),  # runway, airport or fleet
    required("operator", Text),
    required("incident", Text),
    Column("fleet", Text),
    Column("airport", Text),
    reference("runway_end_id", "runway_ends", nullable=True, index=False),
    required("summary", JSON),  # the figures alone, for trends
    required("document", JSON),
    sa.Index("ix_results_run", "run_id", "level", "operator", "incident", "id"),
    sa.Index("ix_results_runway", "runway_end_id", "id"),
    sa.Index("ix_results_airport", "level", "airport", "id"),
    sa.Index("ix_results_fleet", "level", "fleet", "id"),
)

# The results of an open run, as they will be published.
draft_results = sa.Table(
    "draft_results",
    metadata,
    Column("run_id", BigInteger, sa.ForeignKey("runs.id", ondelete="CASCADE"), primary_key=True),
    Column("level", Text, primary_key=True),
    Column("group_id", BigInteger, primary_key=True),  # of a total, its first group
    required("operator", Text),
    required("incident", Text),
    Column("fleet", Text),
    Column("airport", Text),
    Column("runway_end_id", BigInteger),
    required("summary", JSON),
    required("document", JSON),
    required("disagrees", Boolean),  # with its audit
)

# The run whose results readers see: the complete one that took its snapshots last.
current_runs = sa.Table(
    "current_runs",
    metadata,
    Column("operator", Text, primary_key=True),
    Column("incident", Text, primary_key=True),
    reference("run_id", "runs", index=False),
    required("started_at", Moment),
)

# What each figure is compared with, to see whether it has risen.
baselines = sa.Table(
    "baselines", metadata, Column("subject", Text, primary_key=True), required("document", JSON)
)

alerts = table(
    "alerts",
    reference("result_id", "results", owned=True),
    required("kind", Text),  # rise or target
    required("reference", Double),  # the probability that was passed
    required("message", Text),
    required("raised_at", Moment, "now()"),
    Column("delivery", Text),  # pending, delivered or failed; null without a webhook
    required("attempts", Integer, "0"),
    required("due_at", Moment, "now()"),
    partial("ix_alerts_pending", "delivery = 'pending'", "id"),
    sa.Index("ix_alerts_month_alias", sa.text("month_of(raised_at)"), sa.text("alias_of(5, id)")),
)
