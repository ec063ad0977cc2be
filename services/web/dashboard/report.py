"""Writes the findings as one HTML file that needs nothing else and names no flight."""

import math
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

from stopmargin.models.errors import InputError
from stopmargin.models.store.queries import result_listings, study_listings
from stopmargin.models.store.queries.listings import LandingFilter
from stopmargin.services.presentation import trend_tables
from stopmargin.services.settings import Settings
from stopmargin.services.web.dashboard.meeting import meeting
from stopmargin.services.web.dashboard.ranking import Ranking, ranking
from stopmargin.services.web.dashboard.rendering import render
from stopmargin.services.web.dashboard.runway_view import runway_view
from stopmargin.services.web.dashboard.sign_in import static_text

_ALERTS = 10


def report(
    db: sa.Connection,
    operator: str | None,
    incident: str | None,
    fleet: str | None,
    airport: str | None,
    details: int = 1,
    *,
    settings: Settings,
    patience_s: float = math.inf,
) -> str:
    """Return the report as HTML: a page for the safety meeting, and then every runway ranked.

    A filter that is None matches all.

    Args:
        db: The connection.
        operator: Report only on this operator.
        incident: Report only on this incident.
        fleet: Report only on this fleet.
        airport: Report only on this airport.
        details: How many of each incident's worst runways are shown in full.
        settings: They hold the thresholds of the events.
        patience_s: The longest time to spend on counting new landings' events, for each operator.

    Raises:
        InputError: No result matches.
    """
    sections: list[dict[str, Any]] = []
    rankings: dict[str, dict[str, Ranking]] = {}
    for owner, name in result_listings.current(db):
        if operator not in (None, owner) or incident not in (None, name):
            continue
        if not (ranked := ranking(db, owner, name, fleet, airport)).runways:
            continue
        rankings.setdefault(owner, {})[name] = ranked
        worst = ranked.with_figures[:details]
        wanted = result_listings.ResultFilter(None, name, owner, fleet, airport)
        sections.append(
            {
                "number": len(sections) + 1,
                "operator": owner,
                "incident": name,
                "ranked": ranked,
                "run": result_listings.current_run(db, owner, name),
                "alerts": result_listings.alerts_page(db, wanted, None, _ALERTS).items,
                "worst": [
                    (runway_view(db, r), study_listings.latest(db, "advise", vars(r)))
                    for r in worst
                ],
            }
        )
    if not sections:
        raise InputError("there are no such results to report. Check the names, or refresh first.")
    made = datetime.now(UTC).isoformat()
    meetings = [
        meeting(db, settings, LandingFilter(owner, fleet, airport), own, patience_s)
        for owner, own in rankings.items()
    ]
    chosen = {"fleet": fleet, "airport": airport, "meetings": meetings, "words": trend_tables}
    return render(
        "report.html", "", sections=sections, made=made, style=static_text("style.css"), **chosen
    )
