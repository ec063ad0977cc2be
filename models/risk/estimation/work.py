"""Units of work on a fitted group. Each depends on its own description and the seed alone."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from stopmargin.models.risk.estimation import parameter_samples
from stopmargin.models.risk.estimation.accident import Contrast, typical_accident
from stopmargin.models.risk.estimation.consequences import Consequences, consequences_of
from stopmargin.models.risk.estimation.survey import FLOOR as FLOOR
from stopmargin.models.risk.estimation.survey import Survey, surveyed
from stopmargin.models.risk.fitting.group import GroupModel
from stopmargin.models.risk.incidents import incident_named
from stopmargin.models.serialisation import Floats
from stopmargin.models.uq.rare_events import importance, subset, tempering
from stopmargin.models.uq.rare_events.adaptive_importance import (
    Sampled,
    SampleSizes,
    sample_to_target,
)
from stopmargin.models.uq.rare_events.chains import (
    Centres,
    IntermediateThreshold,
    LimitState,
    Sampler,
)
from stopmargin.models.uq.rare_events.hidden_regions import with_hidden_regions
from stopmargin.models.uq.rare_events.mixtures import Mixture
from stopmargin.models.uq.sensitivity import sobol
from stopmargin.models.uq.streams import stream

ONE_IN_A_MILLION = 1e-6
# Of subset simulation, and of importance sampling. A costly model divides both.
BLOCK_SIZE, BATCH_SIZE = 5000, 1000
# Fitting one scenario's mixture ends at this coefficient of variation, or after this many trials.
_ROUGH_COV, _TUNING_BUDGET = 0.25, 100
_STARTING_FAILURES = 120  # from which such a fit starts
_EXPLORATORY_SAMPLES = 2000  # in each search for hidden failure regions
_LADDER_DIVISOR = 2  # a pilot run is so much smaller than a block
_AUDIT_BLOCKS, _AUDIT_DIVISOR = 6, 5  # an audit's blocks are more, so that their spread shows
Method = Literal["auto", "subset"]


@dataclass(frozen=True)
class Options:
    """The options of a run's estimator.

    Attributes:
        seed: The seed of all random streams.
        target_cov: The coefficient of variation of the probability at which sampling stops.
        sampler: The Markov chain sampler of subset simulation.
        method: "auto" finishes by importance sampling where that passes its diagnostics. "subset"
            uses the Markov chains of subset simulation alone, which costs far more.
        audit: Whether a group estimated by "auto" is also estimated, roughly, by Markov chains.
            Its result gets a note if the two disagree, and is otherwise the same.
    """

    seed: int = 0
    target_cov: float = 0.05
    sampler: Sampler = "adaptive"
    method: Method = "auto"
    audit: bool = False


@dataclass(frozen=True)
class SampleRequest:
    """A request for more samples of one scenario.

    Attributes:
        scenario: The scenario's index.
        number: Tells this request's random stream from the scenario's others.
        action: "fit" improves on `mixture` and draws from the result; "draw" draws from `mixture`.
            "ladder" chooses the thresholds of subset simulation, and "blocks" runs on `ladder`.
            "audit" does both on a small scale, as a check that does not enter the estimate.
        mixture: The importance density.
        count: The batches in each trial of a fit, or the batches or blocks to draw.
        ladder: The intermediate thresholds of the blocks.
        centres: Where the survey found failures, to which a fit or the thresholds must lead too.
        least: The smallest probability that the survey leaves plausible, as a check on a fit.
        search: Whether thresholds are checked by a search for failure regions that they miss.
    """

    scenario: int
    number: int
    action: Literal["fit", "draw", "ladder", "blocks", "audit"] = "blocks"
    mixture: Mixture | None = None
    count: int = 1
    ladder: tuple[IntermediateThreshold, ...] = ()
    centres: Centres = ()
    least: float = 0.0
    search: bool = False


@dataclass(frozen=True)
class CheckedLadder:
    """The thresholds of subset simulation after a search for hidden failure regions.

    Attributes:
        ladder: The intermediate thresholds.
        complete: Whether they lead to every region that the search found.
    """

    ladder: tuple[IntermediateThreshold, ...]
    complete: bool


@dataclass(frozen=True)
class Unit:
    """One job's share of the work on a group. It is stored as JSON.

    Attributes:
        kind: "survey" is all that an ordinary group needs: the survey of its scenarios, the Sobol
            design and the parameter samples. With the method "subset", a "worlds" unit does the
            last two. "samples" samples some scenarios further. "sobol" occurs only in the units
            that version 0.1.0 stored.
        orders: The requests of a "samples" unit.
        leads: The scenarios that a "worlds" unit tracks.
    """

    kind: Literal["survey", "samples", "sobol", "worlds"]
    orders: tuple[SampleRequest, ...] = ()
    leads: tuple[parameter_samples.TrackedScenario, ...] = ()


@dataclass(frozen=True)
class Outcome:
    """What one unit found. It is stored as JSON, and only the fields of its kind are filled.

    Attributes:
        survey: What the survey found in all scenarios.
        accident: The typical accident, from the survey.
        consequences: Pairs of a scenario's index and what its incidents are like, from that too.
        mixtures: Pairs of a scenario's index and its fitted importance density, which is None if a
            diagnostic rejected it.
        draws: Pairs of a scenario's index and a batch of importance sampling.
        blocks: Pairs of a scenario's index and a block of subset simulation.
        sobol_sums: The sums for each batch of the Sobol design.
        worlds: The probability for each parameter sample, divided by that of the fitted model.
        ladders: Pairs of a scenario's index and the thresholds of its blocks.
        audits: Pairs of a scenario's index and a block that only checks its estimate.
    """

    survey: Survey | None = None
    accident: tuple[Contrast, ...] = ()
    mixtures: tuple[tuple[int, Mixture | None], ...] = ()
    draws: tuple[tuple[int, importance.Draws], ...] = ()
    blocks: tuple[tuple[int, subset.Block], ...] = ()
    sobol_sums: tuple[tuple[float, ...], ...] = ()
    worlds: tuple[float, ...] = ()
    consequences: tuple[tuple[int, Consequences], ...] = ()
    ladders: tuple[tuple[int, CheckedLadder], ...] = ()
    audits: tuple[tuple[int, subset.Block], ...] = ()


def sample_divisor_of(model: GroupModel) -> int:
    """Return the number by which the incident of `model` divides its sample sizes."""
    return incident_named(model.incident).sample_divisor


def is_tempered(model: GroupModel) -> bool:
    """Return whether the importance densities of `model` are fitted with tempered weights.

    They are where samples are dear, since a fit must then do with few.
    """
    return sample_divisor_of(model) > 1


def sobol_rows(model: GroupModel) -> int:
    """Return the number of base samples in the Sobol design for `model`."""
    return 2**10 // sample_divisor_of(model)


def run_pilots(model: GroupModel, key: str, options: Options, tail: float | None) -> Survey:
    """Return the survey of a group alone. `surveyed` explains the arguments."""
    return surveyed(model, key, options.seed, options.target_cov, tail)[0]


def perform(unit: Unit, model: GroupModel, key: str, options: Options) -> Outcome:
    """Carry out one unit of work and return its outcome.

    Args:
        unit: What to do.
        model: The group's fitted model.
        key: Names the group, so that groups get independent random streams.
        options: The run's options.
    """
    if unit.kind == "samples":
        return _samples(unit, model, key, options)
    if unit.kind != "survey":
        return _with_uncertainty(Outcome(), model, unit.leads, options.seed)
    survey, failures = surveyed(model, key, options.seed, options.target_cov, ONE_IN_A_MILLION)
    accident, consequences = typical_accident(model, failures), consequences_of(model, failures)
    found = Outcome(survey, accident, consequences=consequences)
    if options.method == "subset":  # the rest is done beside the chains, so that no worker waits
        return found
    tracked = parameter_samples.choose_tracked_scenarios(model, survey.pilots)
    return _with_uncertainty(found, model, tracked, options.seed)


def _with_uncertainty(
    found: Outcome,
    model: GroupModel,
    tracked: tuple[parameter_samples.TrackedScenario, ...],
    seed: int,
) -> Outcome:
    """Add the sums of the Sobol design, and the parameter samples of the `tracked` scenarios."""
    f = model.limit_state(None, model.inputs.from_scores_independently)
    groups = list(model.factors.values())
    sums = sobol.batch_sums(f, groups, sobol_rows(model), seed)
    worlds = parameter_samples.ratios(model, tracked)
    return replace(found, sobol_sums=tuple(map(tuple, sums.tolist())), worlds=worlds)


def _samples(unit: Unit, model: GroupModel, key: str, options: Options) -> Outcome:
    mixtures, draws, ladders = [], [], []
    blocks: dict[bool, list[tuple[int, subset.Block]]] = {False: [], True: []}
    d, divisor = len(model.inputs.names), sample_divisor_of(model)
    for request in unit.orders:
        i, audit = request.scenario, request.action == "audit"
        g = model.limit_state(model.scenarios.terms[i].labels)
        rng = stream(options.seed, key, i, request.action, request.number)
        if request.action == "fit":
            found = _fitted(g, request, request.count * BATCH_SIZE // min(divisor, 2), model, rng)
            mixtures.append((i, found.mixture if found else None))
            draws += [(i, batch) for batch in found.batches] if found else []
        elif request.mixture:
            found = Sampled(request.mixture)
            found.draw(g, request.count * BATCH_SIZE // divisor, rng)
            draws += [(i, batch) for batch in found.batches]
        else:
            size, ladder, count = BLOCK_SIZE // divisor, request.ladder, request.count
            if audit:
                size, count = BLOCK_SIZE // _AUDIT_DIVISOR // min(divisor, 2), _AUDIT_BLOCKS
            if request.action != "blocks":
                pilot_size = size if audit else size // _LADDER_DIVISOR
                checked = _ladder(g, d, pilot_size, request, options.sampler, rng)
                ladder = checked.ladder
                ladders += [] if audit else [(i, checked)]
            for _ in range(count):
                levels = subset.levels(g, d, size, ladder, rng, options.sampler)
                blocks[audit].append((i, subset.last(levels).block))
    return Outcome(
        mixtures=tuple(mixtures),
        draws=tuple(draws),
        blocks=tuple(blocks[False]),
        ladders=tuple(ladders),
        audits=tuple(blocks[True]),
    )


def _ladder(
    g: LimitState,
    d: int,
    size: int,
    request: SampleRequest,
    sampler: Sampler,
    rng: np.random.Generator,
) -> CheckedLadder:
    def pilot(centres: Centres) -> subset.Level:
        return subset.pilot_run(g, d, size, rng, sampler, request.centres + centres)

    level, complete = pilot(()), True
    if request.search:
        level, complete = with_hidden_regions(g, level, pilot, _EXPLORATORY_SAMPLES, rng)
    return CheckedLadder(level.ladder, complete)


def _fitted(
    g: LimitState, request: SampleRequest, size: int, model: GroupModel, rng: np.random.Generator
) -> Sampled | None:
    """Fit a mixture to the failures of an earlier one, and draw its first batches."""
    assert request.mixture
    z, weights = importance.failures(g, request.mixture, size, rng)
    if not weights.any():
        return None
    masses, _ = tempering.tempered(weights, math.sqrt(weights.size * _STARTING_FAILURES) / 2)
    start = rng.choice(z, _STARTING_FAILURES, p=masses / masses.sum(), axis=1)
    start = importance.moved_among_failures(g, start, rng)
    if not is_tempered(model):
        return _tuned(g, start, request.least, size, rng)
    mixture = tempering.fitted(g, start, np.array(request.centres), size, rng, request.mixture)
    if mixture is None:
        return None
    (found := Sampled(mixture)).draw(g, 2 * size, rng)
    return found


def _tuned(
    g: LimitState, start: Floats, least: float, size: int, rng: np.random.Generator
) -> Sampled | None:
    """Fit a mixture to a rough target only: the total decides what more draws are worth."""
    left = _TUNING_BUDGET * size

    def counted(z: Floats) -> Floats:
        nonlocal left
        left -= z.shape[1]
        return g(z)

    effort = SampleSizes(size, size, size)
    return sample_to_target(counted, start, least, effort, _ROUGH_COV, lambda: left, rng)
