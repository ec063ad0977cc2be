"""What a group's finished units of work say about each of its scenarios."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from stopmargin.models.risk.estimation.survey import BOUND_IN_ERRORS, Pilot
from stopmargin.models.risk.estimation.work import (
    FLOOR,
    CheckedLadder,
    Outcome,
    is_tempered,
)
from stopmargin.models.risk.fitting.group import GroupModel
from stopmargin.models.uq.rare_events import importance, subset
from stopmargin.models.uq.rare_events.mixtures import Mixture

_TEMPERED_FITS = (
    2  # by judgement, before subset simulation takes over; the other fit repeats itself
)
_DRAWS_TO_JUDGE = 400  # by judgement, before an estimate is held against that from screening
_LEAST_PILOT_COV = 0.5  # by judgement, since screening adapts to its own draws


@dataclass
class ScenarioEstimate:
    """A scenario's samples so far. Screening counts only until it has samples of its own.

    Attributes:
        weight: The scenario's weight in the total.
        pilot: What the survey found, if it looked at this scenario.
        refitted: The importance density that has replaced the survey's, if one has.
        was_refitted: Whether replacing that density has been tried.
        subset_only: Whether importance sampling has been abandoned for the whole group.
        draws: Its batches of importance sampling from its present density.
        blocks: Its blocks of subset simulation.
        checked: The thresholds of those blocks, once they are chosen.
        is_part_of_a_figure: Whether the group's total is an estimate, and not an upper bound.
        fits_left: How often its density may still be replaced.
        replaced: The batches from its earlier densities, which count only against the budget.
    """

    weight: float
    pilot: Pilot | None
    refitted: Mixture | None = None
    was_refitted: bool = False
    subset_only: bool = False
    draws: list[importance.Draws] = field(default_factory=list)
    blocks: list[subset.Block] = field(default_factory=list)
    checked: CheckedLadder | None = None
    is_part_of_a_figure: bool = False
    fits_left: int = 0
    replaced: list[importance.Draws] = field(default_factory=list)

    @property
    def mixture(self) -> Mixture | None:
        """Its present importance density, if it has one."""
        if self.was_refitted:
            return self.refitted
        return self.pilot.mixture if self.pilot and self.pilot.centres else None

    @property
    def least(self) -> float:
        """The smallest probability that screening leaves plausible."""
        if not (self.pilot and self.pilot.probability):
            return 0.0
        cov = max(math.sqrt(self.pilot.variance) / self.pilot.probability, _LEAST_PILOT_COV)
        return self.pilot.probability * math.exp(-importance.PILOT_ERRORS * cov)

    @cached_property
    def mixture_holds(self) -> bool:
        """Whether it has importance samples, and they pass the diagnostics."""
        unsure = self.pilot and self.pilot.unsure and not self.was_refitted
        # A few draws can fall far short by chance.
        least = self.least if sum(batch.size for batch in self.draws) >= _DRAWS_TO_JUDGE else 0.0
        return bool(self.draws and not unsure and importance.holds(self.draws, least))

    @property
    def by_importance(self) -> bool:
        """Whether the estimate is from its own draws. A switch to subsets is permanent."""
        return not (self.blocks or self.subset_only) and self.mixture_holds

    @cached_property
    def sampled(self) -> subset.Pooled:
        """The estimate from the samples that count, with the variance that they show."""
        if self.blocks:
            return subset.pool(self.blocks)
        if not (pilot := self.pilot):
            return subset.Pooled(0.0, 0.0, 1.0, 0)
        if not self.mixture_holds:
            return subset.Pooled(pilot.probability, pilot.variance, pilot.bound, 0)
        return importance.pool(self.draws, 0.0 if self.was_refitted else pilot.relative_variance)

    @property
    def reducible_variance(self) -> float:
        """The variance that more samples can reduce. A sample without failures is not exact."""
        unseen = self.sampled.bound / BOUND_IN_ERRORS
        return self.sampled.variance + self.is_part_of_a_figure * unseen**2

    @property
    def pooled(self) -> subset.Pooled:
        """The estimate of the scenario's conditional probability, with all of its variance.

        Where its levels miss a known failure region, the error is taken to equal the estimate.
        """
        missed = self.sampled.probability if self.checked and not self.checked.complete else 0.0
        return replace(self.sampled, variance=self.reducible_variance + missed**2)

    @property
    def at_most(self) -> float:
        """A generous figure for its part of the total, to decide whether it needs samples."""
        return self.weight * (self.sampled.probability + self.sampled.bound)

    @property
    def can_be_refitted(self) -> bool:
        """Whether its importance density can still be replaced by a better one."""
        has_one = self.refitted if self.was_refitted else self.pilot and self.pilot.centres
        return bool(has_one and self.fits_left > 0 and not (self.blocks or self.subset_only))

    @property
    def spent(self) -> int:
        """The evaluations of its batches and blocks, whether or not they enter the estimate."""
        drawn = sum(batch.size for batch in (*self.draws, *self.replaced))
        return drawn + sum(block.evaluations for block in self.blocks)

    @property
    def lacking(self) -> int:
        """The fits or blocks that it still needs, if it contributes to the total at all.

        Screening is slightly biased, so it needs a replacement. Blocks that find no failure where
        screening did have missed the failure region, so their number is doubled.
        """
        if not self.blocks:
            return int(not self.by_importance)
        lost = self.pilot and self.pilot.probability and not self.sampled.probability
        return len(self.blocks) if lost else 0


def estimates_of(model: GroupModel, outcomes: Sequence[Outcome]) -> list[ScenarioEstimate]:
    """Return an estimate for each scenario of `model`, from `outcomes` with the survey."""
    pilots = next(outcome.survey for outcome in outcomes if outcome.survey).pilots
    fits = _TEMPERED_FITS if is_tempered(model) else 1
    terms = [
        ScenarioEstimate(s.weight, p, draws=list(p.draws if p else ()), fits_left=fits)
        for s, p in zip(model.scenarios.terms, pilots, strict=True)
    ]
    for outcome in outcomes:
        for i, mixture in outcome.mixtures:
            term = terms[i]
            term.refitted, term.was_refitted, term.fits_left = mixture, True, term.fits_left - 1
            term.replaced, term.draws = term.replaced + term.draws, []
        for i, draws in outcome.draws:
            terms[i].draws.append(draws)
        for i, block in outcome.blocks:
            terms[i].blocks.append(block)
        for i, ladder in outcome.ladders:
            terms[i].checked = ladder
    abandon_importance_sampling_if_unreliable(terms)
    total = sum(term.weight * term.sampled.probability for term in terms)
    unseen = sum(term.weight * term.sampled.bound for term in terms)
    for term in terms:
        term.is_part_of_a_figure = total >= max(FLOOR, unseen / BOUND_IN_ERRORS)
    return terms


def abandon_importance_sampling_if_unreliable(terms: Sequence[ScenarioEstimate]) -> None:
    """Switch all `terms` to subset simulation, in place, if many of their mixtures have failed.

    A group's scenarios are alike. Where a quarter of the mixtures, and at least two, have been
    rejected even after a new fit, the rest have most likely passed only by missing a region.
    """
    tried = [term for term in terms if term.draws or term.was_refitted]
    lost = sum(not (term.mixture_holds or term.can_be_refitted) for term in tried)
    if lost >= max(2, len(tried) / 4):
        for term in terms:
            term.subset_only = True
