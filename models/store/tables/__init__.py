"""The schema as the code sees it. A test compares it with the migrations.

Documents are JSON, not JSONB, which would reorder their keys.
"""

from stopmargin.models.store.tables import of_monitoring
from stopmargin.models.store.tables.base import metadata
from stopmargin.models.store.tables.of_auth import identified_reads, sessions, tokens
from stopmargin.models.store.tables.of_files import file_chunks, files, fleets, layouts
from stopmargin.models.store.tables.of_jobs import drop_marks, jobs, moments
from stopmargin.models.store.tables.of_landings import (
    fetched_months,
    flights,
    landings,
    runway_ends,
    runway_reports,
    weather_reports,
)
from stopmargin.models.store.tables.of_runs import (
    alerts,
    baselines,
    current_runs,
    groups,
    results,
    runs,
    snapshots,
    studies,
)

__all__ = [
    "alerts",
    "baselines",
    "current_runs",
    "drop_marks",
    "fetched_months",
    "file_chunks",
    "files",
    "fleets",
    "flights",
    "groups",
    "identified_reads",
    "jobs",
    "landings",
    "layouts",
    "metadata",
    "moments",
    "of_monitoring",
    "results",
    "runs",
    "runway_ends",
    "runway_reports",
    "sessions",
    "snapshots",
    "studies",
    "tokens",
    "weather_reports",
]
