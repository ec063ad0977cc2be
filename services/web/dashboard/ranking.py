"""Ranks one operator's runways for one incident, and scales their intervals for display."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

import sqlalchemy as sa

from stopmargin.models.risk.notes import NoteKind
from stopmargin.models.risk.results.result import PublishedResult
from stopmargin.models.store.paging import Document
from stopmargin.models.store.queries import grip_listings
from stopmargin.models.store.queries.result_listings import ResultFilter, all_results
from stopmargin.services.presentation.labels import FEW_LANDINGS
from stopmargin.services.presentation.tables import failed_backtest

_ON_THE_GROUND = ("overrun", "veer_off")  # the incidents beside which wet grip is shown
_DOUBTS = (NoteKind.TYPE_MISMATCH, NoteKind.RUNWAY_CONTRADICTED)
_LEAST_DECADES, _MOST_DECADES, _MOST_LABELS = 3, 10, 4


@dataclass(frozen=True)
class Scale:
    """A logarithmic axis of probability, from 10 to the power `low` to 10 to the power `high`."""

    low: int
    high: int

    @classmethod
    def around(cls, results: Sequence[PublishedResult]) -> "Scale":
        """Return an axis that spans the figures, credible intervals and targets of `results`."""
        marks = [
            p for r in results for p in (r.probability, r.target, *(r.credible_interval or ())) if p
        ] or [1e-6]
        high = math.ceil(math.log10(max(marks)))
        low = max(math.floor(math.log10(min(marks))), high - _MOST_DECADES)
        return cls(min(low, high - _LEAST_DECADES), high)

    def share(self, probability: float) -> float:
        """Return the place of `probability` on the axis, from 0 to 1."""
        place = (math.log10(max(probability, 1e-300)) - self.low) / (self.high - self.low)
        return min(max(place, 0), 1)

    def at(self, probability: float) -> str:
        """Return the place of `probability` on the axis, as a percentage of an SVG's width."""
        return f"{2 + 96 * self.share(probability):.2f}%"

    @property
    def decades(self) -> range:
        """The exponents that get a grid line."""
        return range(self.low, self.high + 1)

    @property
    def labelled(self) -> range:
        """The exponents that get a label."""
        step = math.ceil((self.high - self.low - 1) / _MOST_LABELS)
        return range(self.high - 1, self.low, -step)


class Flag(StrEnum):
    """A warning beside a runway's figure. Its value is what the pages show."""

    ABOVE_TARGET = "Above target"
    SLIPPERY = "Slippery when wet"
    FAILED_BACKTEST = "Failed its backtest"
    MODEL_IN_DOUBT = "Model in doubt"
    FEW_LANDINGS = "Few landings"
    IMPRECISE = "Imprecise"

    @property
    def is_urgent(self) -> bool:
        """Whether it warns of a danger or of a wrong figure, and not just of a vague one."""
        return self in (Flag.ABOVE_TARGET, Flag.SLIPPERY, Flag.FAILED_BACKTEST)


@dataclass(frozen=True)
class RankedRunway:
    """One row of a ranking.

    Attributes:
        result: The runway's result.
        share: Its share of its fleet's expected incidents; None if the fleet has no total.
        flags: Its warnings.
    """

    result: PublishedResult
    share: float | None
    flags: list[Flag]


@dataclass(frozen=True)
class Ranking:
    """One operator's runways for one incident.

    Attributes:
        runways: Those that the filters select, the worst first.
        fleets: The totals of the fleets that the filter selects.
        scale: The axis on which the runways' intervals are drawn.
        fleet_names: Every fleet that could be chosen.
        airports: Every airport that could be chosen.
    """

    runways: list[RankedRunway]
    fleets: list[PublishedResult]
    scale: Scale
    fleet_names: list[str]
    airports: list[str]

    @property
    def target(self) -> float | None:
        """The target probability per landing, if one is set."""
        return self.runways[0].result.target if self.runways else None

    @property
    def above_target(self) -> int:
        """The number of runways above the target."""
        return sum(Flag.ABOVE_TARGET in one.flags for one in self.runways)

    @property
    def with_figures(self) -> list[PublishedResult]:
        """The results of the runways that have a probability, the worst first."""
        return [one.result for one in self.runways if one.result.probability]


def grips_behind(
    db: sa.Connection, operator: str, incident: str
) -> dict[tuple[str | None, str | None], Document]:
    """Return the wet grips behind `operator`'s results of `incident`, by airport and runway."""
    found = grip_listings.of_results(db, operator, incident) if incident in _ON_THE_GROUND else []
    # Should two strips have had one name, the lower grip stands.
    return {(grip["airport"], grip["runway"]): grip for grip in reversed(found)}


def flags_of(r: PublishedResult, grip: Document | None) -> list[Flag]:
    """Return the warnings that belong beside the result `r`, given its runway's wet `grip`."""
    estimate = r.probability if r.status != "upper_bound" else None
    miscalibrated = r.calibration and r.calibration.verdict == "revise the model"
    found = {
        Flag.ABOVE_TARGET: estimate and r.target and estimate > r.target,
        Flag.SLIPPERY: grip and grip["verdict"] == "slippery",
        Flag.FAILED_BACKTEST: failed_backtest(r),
        Flag.MODEL_IN_DOUBT: miscalibrated or any(note.kind in _DOUBTS for note in r.notes),
        Flag.FEW_LANDINGS: r.landings < FEW_LANDINGS,
        Flag.IMPRECISE: r.status == "imprecise",
    }
    return [flag for flag, raised in found.items() if raised]


def ranking(
    db: sa.Connection,
    operator: str,
    incident: str,
    fleet: str | None = None,
    airport: str | None = None,
    by_share: bool = False,
) -> Ranking:
    """Rank the runways by their current results. A failed one comes first: it might be the worst.

    Args:
        db: The connection.
        operator: The operator whose runways are ranked.
        incident: The incident by whose risk they are ranked.
        fleet: Rank only this fleet's runways.
        airport: Rank only this airport's runways.
        by_share: Rank by the share of the fleet's expected incidents, not the risk per landing.
    """
    every, totals = (
        all_results(db, ResultFilter(level, incident, operator)) for level in ("runway", "fleet")
    )
    expected = defaultdict[str | None, float](float)
    for r in every:
        expected[r.fleet] += (r.probability or 0) * r.landings
    whole = {total.fleet for total in totals if total.probability}
    grips = grips_behind(db, operator, incident)

    def ranked(r: PublishedResult) -> RankedRunway:
        own = r.probability and r.fleet in whole and r.probability * r.landings
        flags = flags_of(r, grips.get((r.airport, r.runway)))
        return RankedRunway(r, own / expected[r.fleet] if own else None, flags)

    def severity(one: RankedRunway) -> float:
        if one.result.status == "failed":
            return math.inf
        return (one.share if by_share else one.result.probability) or 0.0

    chosen = [r for r in every if fleet in (None, r.fleet) and airport in (None, r.airport)]
    return Ranking(
        sorted(map(ranked, chosen), key=severity, reverse=True),
        [total for total in totals if fleet in (None, total.fleet)],
        Scale.around(chosen),
        sorted({r.fleet for r in every if r.fleet}),
        sorted({r.airport for r in every if r.airport}),
    )
