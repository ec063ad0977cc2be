"""Units of work on a fitted group. Each depends on its own description and the seed alone."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from stopmargin.models.risk.estimation import parameter_samples
from stopmargin.models.risk.estimation.accident import Contrast, typical_accident
from stopmargin.models.risk.estimation.consequences import Consequences, consequences_of
from stopmargin.models.risk.estimation.directions import directions_for
from stopmargin.models.risk.fitting.group import GroupModel
from stopmargin.models.risk.incidents import incident_named
from stopmargin.models.serialisation import Floats
from stopmargin.models.uq.distributions.joint import on_scores
from stopmargin.models.uq.rare_events import importance, strata, subset, tempering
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

FLOOR = 1e-12  # below it, the model's omissions outweigh its answer
ONE_IN_A_MILLION = 1e-6
BLOCK_SIZE, BATCH_SIZE = 5000, 1000  # of subset simulation, and of importance sampling
# Fitting one scenario's mixture ends at this coefficient of variation, or after this many trials.
_ROUGH_COV, _TUNING_BUDGET = 0.25, 100
_NEGLIGIBLE = 3e-3  # a pilot run stops once its scenario is below this share of the total
_EXPLORATORY_SAMPLES = 2000  # in each search for hidden failure regions
_DEEPEST = 1e-18  # a pilot run that has met no failure by this probability is given up
# Safety margins, by a point's first score and its value of the limit-state function.
_Margins = dict[tuple[float, float], float]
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
    """A request for more samples of one scenario, of one of three kinds.

    Attributes:
        scenario: The scenario's index.
        number: Tells this request's random stream from the scenario's others.
        pilot: If given, fit an importance density to this pilot run's failures.
        mixture: If given, draw from this importance density. With `pilot`, improve on it instead.
        count: The batches in each trial of the fit, or the batches to draw.
        ladder: Without `pilot` and `mixture`, run one block of subset simulation on these
            intermediate thresholds.
        directions: Where similar scenarios fail, which the fit of a density searches too.
        check: Whether to choose the block's thresholds anew, so that they also lead to failure
            regions that the first pilot run could not see.
    """

    scenario: int
    number: int
    pilot: strata.Pilot | None = None
    mixture: Mixture | None = None
    count: int = 1
    ladder: tuple[IntermediateThreshold, ...] = ()
    directions: Centres = ()
    check: bool = False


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
        kind: "survey" makes the pilot runs of all scenarios, and "samples" samples some scenarios.
            "sobol" evaluates a slice of the Sobol design, and "worlds" a slice of the parameter
            samples behind the credible interval.
        orders: The requests of a "samples" unit.
        start: The first batch or parameter sample of a slice.
        stop: The end of that slice, exclusive.
        leads: The scenarios that a "worlds" unit tracks.
    """

    kind: Literal["survey", "samples", "sobol", "worlds"]
    orders: tuple[SampleRequest, ...] = ()
    start: int = 0
    stop: int = 0
    leads: tuple[parameter_samples.TrackedScenario, ...] = ()


@dataclass(frozen=True)
class Outcome:
    """What one unit found. It is stored as JSON, and only the fields of its kind are filled.

    Attributes:
        survey: The pilot runs of all scenarios.
        accident: The typical accident, from those pilot runs.
        consequences: Pairs of a scenario's index and what its incidents are like, from those too.
        mixtures: Pairs of a scenario's index and its fitted importance density, which is None if a
            diagnostic rejected it.
        draws: Pairs of a scenario's index and a batch of importance sampling.
        blocks: Pairs of a scenario's index and a block of subset simulation.
        sobol_sums: The sums for each batch of the Sobol design.
        worlds: The probability for each parameter sample, divided by that of the fitted model.
        ladders: Pairs of a scenario's index and the thresholds that replace its pilot run's.
    """

    survey: strata.PilotRuns | None = None
    accident: tuple[Contrast, ...] = ()
    mixtures: tuple[tuple[int, Mixture | None], ...] = ()
    draws: tuple[tuple[int, importance.Draws], ...] = ()
    blocks: tuple[tuple[int, subset.Block], ...] = ()
    sobol_sums: tuple[tuple[float, ...], ...] = ()
    worlds: tuple[float, ...] = ()
    consequences: tuple[tuple[int, Consequences], ...] = ()
    ladders: tuple[tuple[int, CheckedLadder], ...] = ()


def sample_divisor_of(model: GroupModel) -> int:
    """Return the number by which the incident of `model` divides its sample sizes."""
    return incident_named(model.incident).sample_divisor


def is_tempered(model: GroupModel) -> bool:
    """Return whether the importance densities of `model` are fitted with tempered weights.

    They are where samples are dear, since the pilot runs are then too small to be a good start.
    """
    return sample_divisor_of(model) > 1


def sobol_rows(model: GroupModel) -> int:
    """Return the number of base samples in the Sobol design for `model`."""
    return 2**12 // sample_divisor_of(model)


def run_pilots(
    model: GroupModel, key: str, options: Options, tail: float | None
) -> strata.PilotRuns:
    """Run a small subset simulation in each scenario, to find its rough probability and failures.

    Each is then probed for the failure regions that the others have found.

    Args:
        model: The group's fitted model.
        key: Names the group in its random streams.
        options: The run's options.
        tail: If given, the safety margin's distribution is also estimated, down to this
            probability.
    """
    d, terms = len(model.inputs.names), model.scenarios.terms
    size = 640 if len(terms) > 1 else 2000
    size = size // 2 if sample_divisor_of(model) > 1 else size

    apart = bool(tail) and incident_named(model.incident).has_own_limit_state
    seen: list[_Margins] = [{} for _ in terms]

    def explore(i: int) -> Iterator[subset.Level]:
        labels = terms[i].labels
        g = _noting_margins(model, labels, seen[i]) if apart else model.limit_state(labels)
        return subset.explore(g, d, size, stream(options.seed, key, "pilot", i), options.sampler)

    def margin(i: int, level: subset.Level) -> Floats:
        if not apart:
            return level.values
        points = zip(level.scores[0].tolist(), level.values.tolist(), strict=True)
        return np.array([seen[i][point] for point in points])

    followed = (margin, tail) if tail else ()
    runs = strata.run_pilots([t.weight for t in terms], explore, _NEGLIGIBLE, FLOOR / 10, *followed)
    pairs = list(zip(terms, runs.pilots, strict=True))
    total = sum(term.weight * pilot.block.probability for term, pilot in pairs if pilot)
    if sum(pilot is not None for pilot in runs.pilots) < 2:
        return runs
    side = incident_named(model.incident).mirrored or ""
    each_side = {term.labels.get(side): i for i, term in enumerate(terms)}
    directions = {name: directions_for(model, runs.pilots, i) for name, i in each_side.items()}
    probed = (
        pilot
        and strata.probed(
            model.limit_state(term.labels),
            pilot,
            directions[term.labels.get(side)],
            max(_NEGLIGIBLE * total, FLOOR / 10) / term.weight,
            stream(options.seed, key, "probe", i),
        )
        for i, (term, pilot) in enumerate(pairs)
    )
    return replace(runs, pilots=tuple(probed))


def _noting_margins(model: GroupModel, labels: Mapping[str, str], seen: _Margins) -> LimitState:
    """Return a scenario's limit-state function, which also notes each safety margin in `seen`."""
    incident, names, physical = incident_named(model.incident), model.inputs.names, np.empty(0)

    def of_values(values: Floats) -> Floats:
        nonlocal physical
        x = dict(zip(names, values, strict=True))
        both = incident.margins(model.setting, model.learned, labels, x)
        physical = both.physical
        return both.limit_state

    checked = on_scores(of_values, model.inputs.from_scores, names)

    def g(z: Floats) -> Floats:
        values = checked(z)
        points = zip(z[0].tolist(), values.tolist(), strict=True)
        seen.update(zip(points, physical.tolist(), strict=True))
        return values

    return g


def perform(unit: Unit, model: GroupModel, key: str, options: Options) -> Outcome:
    """Carry out one unit of work and return its outcome.

    Args:
        unit: What to do.
        model: The group's fitted model.
        key: Names the group, so that groups get independent random streams.
        options: The run's options.
    """
    if unit.kind == "survey":
        found = run_pilots(model, key, options, ONE_IN_A_MILLION / 10)
        described = consequences_of(model, found, stream(options.seed, key, "consequences"))
        return Outcome(found, typical_accident(model, found), consequences=described)
    if unit.kind == "samples":
        return _samples(unit, model, key, options)
    numbers = range(unit.start, unit.stop)
    if unit.kind == "sobol":
        f = model.limit_state(None, model.inputs.from_scores_independently)
        groups = list(model.factors.values())
        sums = sobol.slice_sums(f, groups, sobol_rows(model), options.seed, numbers)
        return Outcome(sobol_sums=tuple(map(tuple, sums.tolist())))
    return Outcome(worlds=parameter_samples.ratios(model, unit.leads, numbers))


def _samples(unit: Unit, model: GroupModel, key: str, options: Options) -> Outcome:
    mixtures, draws, blocks, ladders = [], [], [], []
    d, divisor = len(model.inputs.names), sample_divisor_of(model)
    for request in unit.orders:
        i = request.scenario
        g = model.limit_state(model.scenarios.terms[i].labels)
        rng = stream(options.seed, key, i, request.number, bool(request.mixture or request.pilot))
        if request.pilot:
            size = request.count * BATCH_SIZE // min(divisor, 2)
            if is_tempered(model):
                found = _tempered(g, request.pilot, request, size, rng)
            else:
                found = _tuned(g, request.pilot, size, rng)
            mixtures.append((i, found.mixture if found else None))
            draws += [(i, batch) for batch in found.batches] if found else []
        elif request.mixture:
            size = request.count * BATCH_SIZE
            _, weights = importance.failures(g, request.mixture, size, rng)
            draws.append((i, importance.Draws.of(weights, size)))
        else:
            size, ladder = BLOCK_SIZE // divisor, request.ladder
            if request.check:
                own = stream(options.seed, key, "hidden regions", i)
                ladders.append((i, checked := _checked(g, d, size, options.sampler, own)))
                ladder = checked.ladder
            levels = subset.levels(g, d, size, ladder, rng, options.sampler)
            blocks.append((i, subset.last(levels).block))
    return Outcome(
        mixtures=tuple(mixtures), draws=tuple(draws), blocks=tuple(blocks), ladders=tuple(ladders)
    )


def _checked(
    g: LimitState, d: int, size: int, sampler: Sampler, rng: np.random.Generator
) -> CheckedLadder:
    def pilot(centres: Centres) -> subset.Level:
        for level in subset.explore(g, d, size, rng, sampler, centres):
            if level.is_last or level.block.reach < _DEEPEST:
                break
        return level

    level, complete = with_hidden_regions(g, pilot(()), pilot, _EXPLORATORY_SAMPLES, rng)
    return CheckedLadder(level.ladder, complete)


def _tempered(
    g: LimitState, pilot: strata.Pilot, request: SampleRequest, size: int, rng: np.random.Generator
) -> Sampled | None:
    """Fit a mixture with tempered weights, and draw its first batch."""
    start, directions = np.transpose(pilot.failures), np.array(request.directions)
    mixture = tempering.fitted(g, start, directions, size, rng, request.mixture)
    if mixture is None:
        return None
    (found := Sampled(mixture)).draw(g, 2 * size, rng)
    return found


def _tuned(
    g: LimitState, pilot: strata.Pilot, size: int, rng: np.random.Generator
) -> Sampled | None:
    """Fit a mixture to a rough target only: the total decides what more draws are worth."""
    left = _TUNING_BUDGET * size

    def counted(z: Floats) -> Floats:
        nonlocal left
        left -= z.shape[1]
        return g(z)

    found, effort = np.transpose(pilot.failures), SampleSizes(size, size, size)
    return sample_to_target(counted, found, pilot.block, effort, _ROUGH_COV, lambda: left, rng)
