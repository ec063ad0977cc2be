"""Gathers the report's first page: what a safety meeting needs to know of one operator."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import sqlalchemy as sa

from stopmargin.models.risk.results.result import PublishedResult
from stopmargin.models.store.paging import Document, every
from stopmargin.models.store.queries import grip_listings, result_listings, study_listings
from stopmargin.models.store.queries.listings import LandingFilter
from stopmargin.models.store.queries.result_listings import ResultFilter
from stopmargin.services.pipeline import sums, trends
from stopmargin.services.settings import Settings
from stopmargin.services.web.dashboard.charts.trend_charts import EventLine, overview
from stopmargin.services.web.dashboard.ranking import RankedRunway, Ranking

WORST = 3  # runways of the first incident; each other incident shows its worst one
_MITIGATIONS, _MONTHS, _RUNS_AT_ONCE = 3, 12, 40


@dataclass(frozen=True)
class RiskChange:
    """A fleet's or an airport's total risk beside its earlier one.

    Attributes:
        now: The current total.
        before: The summary of the last run of an earlier month, or else of the first run of this
            month; None if there is no other run.
        comparable: Whether one method gave both.
    """

    now: PublishedResult
    before: Document | None
    comparable: bool

    @property
    def direction(self) -> str | None:
        """Whether it went "up" or "down" so far that the two data intervals do not overlap."""
        new, old = self.now.data_interval, self.before and self.before["data_interval"]
        if not (new and old and self.comparable):
            return None
        return "up" if new[0] > old[1] else "down" if new[1] < old[0] else None


@dataclass(frozen=True)
class Meeting:
    """The first page of the report for one operator.

    Attributes:
        operator: The operator.
        risks: Each total of each incident beside its earlier one.
        rises: The alerts that a runway's risk has risen since the earlier runs, the latest first.
        worst: The worst runways of each incident, by its name.
        grips: The wet grips that are slippery or have changed, the lowest first.
        grips_measured: The number of runways whose wet grip has been measured.
        events: The events' rates in the latest month, or in the landings without a date if all
            are so; None if they are still being counted.
        mitigations: Those that remove most risk on the worst runways, each with its runway.
        advised: Whether mitigations have been ranked for any of those runways.
    """

    operator: str
    risks: list[RiskChange]
    rises: list[Document]
    worst: dict[str, list[RankedRunway]]
    grips: list[Document]
    grips_measured: int
    events: list[EventLine] | None
    mitigations: list[Document]
    advised: bool

    @property
    def left_out(self) -> int:
        """The number of landings that the figures leave out as data faults."""
        first = self.risks[0].now.incident if self.risks else None
        return sum(one.now.landings_left_out for one in self.risks if one.now.incident == first)


def _beside_earlier(db: sa.Connection, now: PublishedResult) -> RiskChange:
    wanted = ResultFilter(now.level, now.incident, now.operator, now.fleet, now.airport, now.runway)
    past = every(lambda cursor: result_listings.history_page(db, wanted, cursor, _RUNS_AT_ONCE))
    current, before = next(past, None), None
    for run in past:
        if current and run["probability"]:
            before = run
            if run["at"][:7] < current["at"][:7]:
                break
    same = result_listings.runs_of_same_method(db, current["run"]) if current and before else set()
    return RiskChange(now, before, before is not None and before["run"] in same)


def _events(
    db: sa.Connection, settings: Settings, flown: LandingFilter, patience_s: float
) -> list[EventLine] | None:
    with suppress(sums.StillSumming):
        found = trends.periods(db, settings, trends.Selection(flown), patience_s)
        return overview(trends.latest(found, _MONTHS) or found, "low")
    return None


def meeting(
    db: sa.Connection,
    settings: Settings,
    flown: LandingFilter,
    rankings: Mapping[str, Ranking],
    patience_s: float,
) -> Meeting:
    """Return the first page of the report.

    Args:
        db: The connection.
        settings: They hold the thresholds of the events.
        flown: The operator, and the fleet and the airport if the report is limited to them.
        rankings: The ranking of each incident, by its name, with the main one first.
        patience_s: The longest time to spend on counting new landings' events.
    """
    operator, [main, *_] = str(flown.operator), rankings
    place = ResultFilter(None, None, operator, flown.fleet, flown.airport)
    # A fleet at one airport has no total, so its runways stand in.
    level = ("runway" if flown.fleet else "airport") if flown.airport else "fleet"
    risks = [
        _beside_earlier(db, total)
        for incident in rankings
        for total in result_listings.all_results(db, replace(place, level=level, incident=incident))
        if total.probability
    ]
    since = {one.now.incident: one.before["run"] for one in risks if one.before}
    rises: dict[tuple[str, ...], Document] = {}
    for alert in result_listings.alerts_page(db, replace(place, level="runway"), None, 100).items:
        if alert["kind"] == "rise" and alert["run"] > since.get(alert["incident"], alert["run"]):
            subject = (alert[key] for key in ("incident", "fleet", "airport", "runway"))
            rises.setdefault(tuple(subject), alert)
    used = {(one.result.airport, one.result.runway) for one in rankings[main].runways}
    grips = grip_listings.grips_page(db, operator, flown.airport, None).items
    grips = [grip for grip in grips if (grip["airport"], grip["runway"]) in used]
    asked = (
        study_listings.latest(db, "advise", vars(r)) for r in rankings[main].with_figures[:WORST]
    )
    advice = [study for study in asked if study and study["state"] == "complete"]
    certain = [one for study in advice for one in study["items"] if one["merit"]]
    return Meeting(
        operator,
        risks,
        list(rises.values()),
        {name: one.runways[: WORST if name == main else 1] for name, one in rankings.items()},
        [grip for grip in grips if grip["verdict"] == "slippery" or grip["changed_since"]],
        sum(not grip["is_assumed"] for grip in grips),
        _events(db, settings, flown, patience_s),
        certain[:_MITIGATIONS],
        bool(advice),
    )
