"""The first pass over a group: screens its scenarios, and samples those that matter.

Most groups need no more than this.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from stopmargin.models.risk.estimation.directions import kinships
from stopmargin.models.risk.fitting.group import GroupModel
from stopmargin.models.risk.incidents import incident_named
from stopmargin.models.serialisation import Floats, significant
from stopmargin.models.uq.distributions.distribution import Distribution
from stopmargin.models.uq.distributions.joint import on_scores
from stopmargin.models.uq.rare_events import importance, subset
from stopmargin.models.uq.rare_events.adaptive_importance import Sampled
from stopmargin.models.uq.rare_events.chains import Centres
from stopmargin.models.uq.rare_events.mixtures import Mixture
from stopmargin.models.uq.rare_events.screening import NOTABLE, Screening, Stratum, defended
from stopmargin.models.uq.rare_events.shifts import Response, Shifts, Stages
from stopmargin.models.uq.streams import stream

FLOOR = 1e-12  # below it, the model's omissions outweigh its answer
BOUND_IN_ERRORS = 3  # where no failure is seen, the 95 % bound is three standard errors
# These are by judgement.
_AIM = 0.85  # of the target c.o.v., so that a group seldom needs a second round
_ROUGH_COV = 0.25  # is enough for a total that will be stated as an upper bound
_MOST_DRAWS = 40_000  # more are spread over further units
_FEWEST = 4  # the least number of equally weighted failures that a scenario's draws are to be worth
_MOST_OVERFIT = 2.0  # the factor by which screening may understate a density's variance
_MAIN_SHARE = 0.1  # of a density, from which a centre stands for a main failure region
_PASSES = 4

Failures = dict[int, tuple[Floats, Floats]]
"""By a scenario's index: its failure points, shape (d, n), and what each adds to the total."""


@dataclass(frozen=True)
class Pilot:
    """What the survey found in one scenario.

    Attributes:
        centre: Where it fails or comes nearest to it, as d standard normal scores.
        probability: The rough estimate of its probability from screening.
        variance: The sampling variance of that estimate.
        bound: An upper bound on the probability if no failure was met, and otherwise 0.
        centres: The centres of its importance density, if it matters to the total.
        shares: The share of each of those centres.
        relative_variance: The squared c.o.v. of one draw from that density, as the failures from
            screening predict it. They were drawn more widely, so they show rare, heavy weights.
        unsure: Whether it seems to have failure regions that this density misses.
        draws: The batches drawn from the density, after it was fixed.
    """

    centre: tuple[float, ...]
    probability: float = 0.0
    variance: float = 0.0
    bound: float = 0.0
    centres: Centres = ()
    shares: tuple[float, ...] = ()
    relative_variance: float = 0.0
    unsure: bool = False
    draws: tuple[importance.Draws, ...] = ()

    @property
    def mixture(self) -> Mixture:
        """Its importance density, which exists if it has `centres`."""
        return defended(Shifts(np.array(self.centres), np.array(self.shares)))

    @property
    def regions(self) -> Centres:
        """The centres of its main failure regions, if it has several. Chains must be led to all."""
        pairs = zip(self.centres, self.shares, strict=True)
        centres = tuple(centre for centre, share in pairs if share > _MAIN_SHARE and any(centre))
        return centres if len(centres) > 1 else ()


@dataclass(frozen=True)
class Survey:
    """What the survey found in all scenarios.

    Attributes:
        pilots: That of each scenario, or None where its whole weight is negligible.
        lower_tail: The distribution of the safety margin over all scenarios, if it was asked for.
    """

    pilots: tuple[Pilot | None, ...]
    lower_tail: Distribution | None


def surveyed(
    model: GroupModel, key: str, seed: int, target_cov: float, tail: float | None
) -> tuple[Survey, Failures]:
    """Survey a group, and return what was found, with a weighted sample of its failures.

    Args:
        model: The group's fitted model.
        key: Names the group in its random streams.
        seed: The seed of those streams.
        target_cov: The coefficient of variation of the total, which sets the number of draws.
        tail: If given, the safety margin's distribution is also estimated, most closely at this
            probability.
    """
    divisor = incident_named(model.incident).sample_divisor
    strata = _strata(model, key, seed, bool(tail))
    screening = Screening(strata, divisor, FLOOR / 100, tail)
    screening.run()
    pilots = [_pilot(screening, s) for s in strata]
    finals = {i: _Final(strata[i], p.mixture) for i, p in enumerate(pilots) if p and p.centres}
    if screening.total < FLOOR / 3:
        target_cov = max(target_cov, _ROUGH_COV)
    others = sum(
        s.weight**2 * (p.variance + (p.bound / BOUND_IN_ERRORS) ** 2 if p else BOUND_IN_ERRORS**-2)
        for i, (s, p) in enumerate(zip(strata, pilots, strict=True))
        if i not in finals
    )
    _draw([*finals.values()], target_cov, others, screening.size, _MOST_DRAWS)
    failures = {}
    for i, final in finals.items():
        pilot = pilots[i]
        assert pilot
        pilots[i] = replace(pilot, relative_variance=final.foreseen, draws=tuple(final.batches))
        if (found := final.pooled).probability:
            z, weights = final.failures
            strata[i].probability = found.probability
            failures[i] = z, weights * strata[i].weight * found.probability / weights.sum()
    return Survey(tuple(pilots), screening.lower_tail() if tail else None), failures


class _Final(Sampled):
    """The draws from the density that screening has left a `stratum` with."""

    def __init__(self, stratum: Stratum, mixture: Mixture) -> None:
        super().__init__(mixture)
        self.stratum, (z, weights) = stratum, stratum.failures
        seen = max(float(weights @ mixture.weights(z)) / stratum.probability**2 - 1, 0.0)
        # The density was fitted to these very points, so it suits them better than new ones.
        self.foreseen = seen * min(1 + len(z) / (2 * stratum.effective), _MOST_OVERFIT)

    @property
    def pooled(self) -> subset.Pooled:
        """The estimate so far; at first that from screening, with the variance of one draw."""
        if self.batches:
            return importance.pool(self.batches, self.foreseen)
        probability = self.stratum.probability
        return subset.Pooled(probability, self.foreseen * probability**2, 0.0, 1)


def _draw(finals: list[_Final], target_cov: float, others: float, least: int, budget: int) -> None:
    """Draw for the `finals` until their total is precise, for a few passes within a `budget`.

    The `others` add this variance to the total. Each of the `finals` gets at least `least` draws.
    """
    for number in range(_PASSES if finals else 0):
        found = [(final.stratum.weight, final.pooled) for final in finals]
        allowed = (target_cov * sum(weight * one.probability for weight, one in found)) ** 2
        variances = np.array([weight**2 * one.variance for weight, one in found])
        if number and (variances.sum() + others <= allowed or not allowed or budget <= 0):
            return
        # Neyman's allocation: draws in proportion to the error that one of them brings.
        counts = np.array([one.evaluations for _, one in found])
        errors = np.sqrt(variances * counts)
        aim = max(_AIM**2 * allowed - others, allowed / 4)
        more = np.maximum(errors * errors.sum() / aim - counts, 0)
        more *= min(budget / max(more.sum(), 1), 1)
        for final, size in zip(finals, more.tolist(), strict=True):
            if not number:
                size = max(size, least, _FEWEST * min(final.foreseen, _FEWEST * least))
            if size >= least / 2:
                final.draw(final.stratum.g, round(size), final.stratum.stages.rng)
                budget -= round(size)


def _strata(model: GroupModel, key: str, seed: int, with_margins: bool) -> list[Stratum]:
    d, terms = len(model.inputs.names), model.scenarios.terms
    return [
        Stratum(
            term.weight,
            Stages(_response(model, term.labels, with_margins), d, stream(seed, key, "survey", i)),
            kinship,
        )
        for i, (term, kinship) in enumerate(
            zip(terms, kinships(model, [term.labels for term in terms]), strict=True)
        )
    ]


def _response(model: GroupModel, labels: Mapping[str, str], with_margins: bool) -> Response:
    """Return a function that gives a scenario's limit state and its safety margin."""
    incident, names, physical = incident_named(model.incident), model.inputs.names, np.empty(0)
    if not (with_margins and incident.has_own_limit_state):
        g = model.limit_state(labels)
        return lambda z: (values := g(z), values)

    def of_values(values: Floats) -> Floats:
        nonlocal physical
        x = dict(zip(names, values, strict=True))
        both = incident.margins(model.setting, model.learned, labels, x)
        physical = both.physical
        return both.limit_state

    checked = on_scores(of_values, model.inputs.from_scores, names)
    return lambda z: (checked(z), physical)


def _pilot(screening: Screening, s: Stratum) -> Pilot | None:
    if s.own is None:
        return None
    centre, (_, weights) = tuple(s.own.centres[0].round(2).tolist()), s.failures
    if not s.probability:
        return Pilot(centre, bound=s.bound)
    rough = importance.pool(
        [importance.Draws.of(weights * s.stages.values.size, s.stages.values.size)]
    )
    pilot = Pilot(centre, min(rough.probability, 1.0), rough.variance, unsure=s.unsure)
    if screening.share(s) < NOTABLE:
        return pilot
    density = screening.density(s)
    centres = tuple(map(tuple, density.centres.round(2).tolist()))
    return replace(pilot, centres=centres, shares=tuple(map(significant, density.shares)))
