"""Samples of the uncertain parameters: a small Monte Carlo analysis of a result's uncertainty.

There are four sources of uncertainty: each marginal's mean and spread, and the correlations
("landings"); the families of marginals and copulas, and the bend of each tail ("tails"); the
identified coefficients and the error of the type's stopping distance ("aircraft"); and the
assumptions. Parameter samples that draw the first two give the data interval, those that draw all
give the credible interval, and those that draw one source give the uncertainty budget. Each
assumption is moved down and up alone, as in the method of Everdij and Blom.

The samples are a fixed design, like the nodes of a quadrature rule. So they are the same in every
group, as they must be since groups share assumptions and priors, and in every run.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np
from scipy import special

from stopmargin.models.physics.ground import identification
from stopmargin.models.risk.assumptions import Assumptions
from stopmargin.models.risk.estimation import similar_models
from stopmargin.models.risk.estimation.survey import Pilot
from stopmargin.models.risk.fitting.group import GroupModel, columns_at
from stopmargin.models.risk.incident import AllDiverted, Scenarios, Setting
from stopmargin.models.risk.incidents import incident_named
from stopmargin.models.serialisation import Floats
from stopmargin.models.uq.distributions.joint import Warp
from stopmargin.models.uq.distributions.pooling import displacement, tail_bend
from stopmargin.models.uq.distributions.vine import Vine
from stopmargin.models.uq.streams import fixed_scores, stream

ALL, DATA, LANDINGS, TAILS, AIRCRAFT = "all", "data", "landings", "tails", "aircraft"
# The number of parameter samples for each source of uncertainty.
_DRAWN = {ALL: 40, DATA: 40, LANDINGS: 8, TAILS: 8, AIRCRAFT: 4}
# What each source draws for every fitted input.
_OF_LANDINGS, _OF_TAILS = ("mean", "spread"), ("family", "bend")
_OF_INPUTS = {LANDINGS: _OF_LANDINGS, TAILS: _OF_TAILS} | dict.fromkeys(
    (ALL, DATA), _OF_LANDINGS + _OF_TAILS
)
# A sample takes the families in this much of the total weight, and not just one. So it changes
# gradually as the weights do. It is twice the probability beyond each end of an interval.
_FAMILY_SLICE = 0.05
# The points that a sample's scenarios share, and that centre each of them. By judgement, the error
# that they leave is small beside the differences between the samples.
_ROWS, _CENTRING_ROWS = 512, 512
_ROW_STEP = 32  # a scenario gets a multiple of this, which is what a kernel simulates at once
# Where fewer approaches are diverted, a sample's own share of them changes its risk by a few per
# cent, against factors of ten from its other differences.
_FEW_DIVERTED = 0.03
_LEAST_RISK = 1e-15  # keeps a ratio finite
_DECORRELATIONS = 20  # rounds, after which a design's correlations fall no further
_DEPENDENCE = "dependence"  # the parameter that stands for the errors of all correlations
_CORRELATION_SD = 0.15  # by judgement, that of two inputs before any landing is seen
_BRAKING = "braking_factor"  # it carries the error of the type's stopping distance
_DISTANCE_PER_BRAKING = 0.5  # about half of a landing distance depends on the braking coefficient
_ONE_SD = (0.16, 0.84)  # the quantiles at which an assumption is varied alone
_LARGEST, _COMMONEST = 6, 2  # scenarios tracked for their part of the risk, and for their weight
_MINOR_SHARE = 0.01  # of the risk: a scenario with less is tracked only if it is common


@dataclass(frozen=True)
class TrackedScenario:
    """A scenario whose probability is recomputed for each parameter sample.

    Attributes:
        labels: The scenario's labels.
        centre: Where its pilot run found failures, in standard normal space; one value per input.
    """

    labels: dict[str, str]
    centre: tuple[float, ...]


_Labelled = Sequence[TrackedScenario] | Sequence[similar_models.Region]


@cache
def _judged(incident: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return the incident's assumptions that have a range, and its identified coefficients."""
    own = incident_named(incident)
    assumed = tuple(name for name, _ in Assumptions().ranges() if name in own.assumptions)
    return assumed, (*identification.NAMES, _BRAKING) * own.identifies


def counts(incident: str) -> dict[str, int]:
    """Return the number of parameter samples by source, for the incident named `incident`.

    The order is that of the samples in `ratios`.
    """
    assumed, coefficients = _judged(incident)
    drawn = {source: n for source, n in _DRAWN.items() if coefficients or source != AIRCRAFT}
    if not (assumed or coefficients):  # the two intervals are one, which gets the samples of both
        drawn[DATA] += drawn.pop(ALL)
    return drawn | dict.fromkeys(assumed, 2)


def choose_tracked_scenarios(
    model: GroupModel, pilots: Sequence[Pilot | None]
) -> tuple[TrackedScenario, ...]:
    """Choose the commonest and the riskiest scenarios of `model`, given their `pilots`.

    A common scenario that is harmless in the fitted model can dominate with other parameters.
    """
    pairs = zip(model.scenarios.terms, pilots, strict=True)
    known = [
        (t.weight, t.weight * p.probability, TrackedScenario(t.labels, p.centre))
        for t, p in pairs
        if p
    ]
    incident = incident_named(model.incident)
    if side := incident.mirrored:  # the riskier one stands for both
        worse = max(known, key=lambda one: one[1])[2].labels[side]
        known = [one for one in known if one[2].labels[side] == worse]
    known.sort(key=lambda one: -one[0])
    least = _MINOR_SHARE * sum(part for _, part, _ in known)
    rest = sorted((one for one in known[_COMMONEST:] if one[1] >= least), key=lambda one: -one[1])
    return tuple(
        scenario
        for _, _, scenario in known[:_COMMONEST]
        + rest[: _LARGEST // min(incident.sample_divisor, 2)]
    )


@lru_cache(maxsize=1024)
def _design(names: tuple[str, ...], count: int) -> dict[str, Floats]:
    """Return a Latin hypercube of `count` quantiles for each of `names`, nearly uncorrelated.

    In so few samples, chance correlations would make an interval much too wide or too narrow. They
    are removed much as by Iman and Conover: in turn, the scores are made orthogonal, and replaced
    by the evenly spaced quantiles of the same ranks.
    """
    u = np.array([stream(0, "design", name).random(count) for name in names]).reshape(-1, count)
    for _ in range(_DECORRELATIONS if len(names) > 1 else 1):
        u = (u.argsort(axis=1).argsort(axis=1) + 0.5) / count
        found = dict(zip(names, u, strict=True))
        left, sizes, right = np.linalg.svd(special.ndtri(u), full_matrices=False)
        u = (left * (sizes > 1e-9)) @ right
    return found


def _design_for(model: GroupModel, source: str) -> dict[str, Floats]:
    """Return the quantile of each parameter of `model` in each sample of this `source`."""
    assumed, coefficients = _judged(model.incident)
    drawn = _OF_INPUTS.get(source, ())
    names = (
        *{ALL: assumed + coefficients, AIRCRAFT: coefficients}.get(source, ()),
        *(f"{name} {what}" for name in model.evidence for what in drawn),
        *[_DEPENDENCE] * ("mean" in drawn),
    )
    return _design(names, counts(model.incident).get(source, 1)) if names else {}


def _variant(model: GroupModel, source: str, number: int, design: dict[str, Floats]) -> GroupModel:
    """Return the model with one sample of its uncertain parameters, and its old scenario weights.

    Args:
        model: The fitted model.
        source: What is drawn: a key of `counts`. Any other string gives the fitted parameters.
        number: Which of that source's samples to take, from 0.
        design: The result of `_design_for` for that source.
    """
    assumed, coefficients = _judged(model.incident)
    drawn, count = _OF_INPUTS.get(source, ()), counts(model.incident).get(source, 1)

    def u(name: str) -> float:
        # Which inputs are paired differs between groups, so each pair has a design of its own.
        return float((design if name in design else _design((name,), count))[name][number])

    assumptions, aircraft = model.setting.assumptions, model.setting.aircraft
    if source == ALL:
        assumptions = assumptions.at({name: u(name) for name in assumed})
    elif source in assumed:
        assumptions = assumptions.at({source: _ONE_SD[number]})
    if source in (ALL, AIRCRAFT) and coefficients:
        scores = special.ndtri([u(name) for name in coefficients])
        aircraft = identification.scaled(aircraft, model.identified.drawn(scores[:-1]))
        # What the runway's own landings have measured of the braking needs no handbook.
        doubt = aircraft.distance_error * math.sqrt(model.evidence["wet_grip"].prior_share)
        braking = aircraft.braking_factor * math.exp(doubt / _DISTANCE_PER_BRAKING * scores[-1])
        aircraft = aircraft.model_copy(update={_BRAKING: braking})
    marginals, warps = incident_named(model.incident).assumed(assumptions), []
    for name, evidence in model.evidence.items():
        shift, stretch, bend = 0.0, 1.0, 0.0
        if "mean" in drawn:
            shift, stretch = displacement(evidence, u(f"{name} mean"), u(f"{name} spread"))
        if "family" in drawn:
            fitted, bend = model.inputs.marginal(name), tail_bend(evidence, u(f"{name} bend"))
            first = u(f"{name} family") - _FAMILY_SLICE / 2
            marginals[name] = fitted.parts_between(first, first + _FAMILY_SLICE)
            shift += fitted.shift
        warps.append((model.inputs.names.index(name), Warp(shift, stretch, bend, evidence.harmful)))
    inputs = replace(model.inputs.with_marginals(marginals), warps=tuple(warps))
    if "family" in drawn:
        pairs = (p.alternative_at(u(f"pair {p.first} {p.second}")) for p in inputs.vine.pairs)
        inputs = replace(inputs, vine=Vine(tuple(pairs)))
    setting = model.setting
    if assumptions is not setting.assumptions or aircraft is not setting.aircraft:
        setting = replace(setting, assumptions=assumptions, aircraft=aircraft)
    return replace(model, setting=setting, inputs=inputs)


def regions_of(
    fitted: GroupModel, tracked: Sequence[TrackedScenario]
) -> list[similar_models.Region]:
    """Centre the scenarios `tracked`, and give more points to those with more of the risk."""
    divisor = min(incident_named(fitted.incident).sample_divisor, 2)
    found = [
        similar_models.centred(
            fitted.limit_state(one.labels), np.array(one.centre), _CENTRING_ROWS // divisor
        )
        for one in tracked
    ]
    shares = np.sqrt(_weights(fitted.scenarios, tracked) * [p for _, p in found] + _LEAST_RISK)
    steps = np.maximum(np.round(shares / shares.sum() * _ROWS / divisor / _ROW_STEP), 1)
    return [
        similar_models.Region(one.labels, centre, probability, _ROW_STEP * int(count))
        for one, (centre, probability), count in zip(tracked, found, steps, strict=True)
    ]


def _weights(scenarios: Scenarios, tracked: _Labelled) -> Floats:
    weights = {tuple(term.labels.values()): term.weight for term in scenarios.terms}
    return np.array([weights.get(tuple(one.labels.values()), 0.0) for one in tracked])


def _weigher(model: GroupModel, tracked: _Labelled) -> Callable[[GroupModel], Floats]:
    """Return a function from a variant of `model` to the weights of its scenarios `tracked`.

    A weight is per landing made. That depends on the inputs and the aircraft only through the share
    of diversions, which is dear to estimate, and is left out where it is small.
    """
    incident, scores = incident_named(model.incident), fixed_scores(len(model.inputs.names), 2**8)
    if model.scenarios.diverted_share > _FEW_DIVERTED:
        return lambda of: _weights(of.altered(of.setting, of.inputs, scores).scenarios, tracked)
    x = columns_at(model.inputs, scores)

    def undiverted(setting: Setting) -> Floats:
        assumptions = setting.assumptions.model_copy(update={"diversion": False})
        setting = replace(setting, assumptions=assumptions)
        return _weights(incident.scenarios(setting, model.learned, x), tracked)

    usual = undiverted(model.setting)
    return lambda of: usual if of.setting is model.setting else undiverted(of.setting)


def ratios(model: GroupModel, tracked: Sequence[TrackedScenario]) -> tuple[float, ...]:
    """Return the probability for each parameter sample, divided by that of the fitted `model`.

    The samples are in the order of `counts`, and their probabilities are summed over the scenarios
    `tracked`. All are estimated with common random numbers, which are the same in every run.
    """
    incident, fitted = incident_named(model.incident), _variant(model, "", 0, {})
    same_physics = incident.weight_only_assumptions | incident.input_only_assumptions
    others, alike, drawn = list[GroupModel](), list[bool](), list[float]()
    for source, count in counts(model.incident).items():
        design = _design_for(model, source)
        others += [_variant(model, source, number, design) for number in range(count)]
        alike += [source in same_physics] * count
        drawn += list(design.get(_DEPENDENCE, np.full(count, 0.5)))
    regions = regions_of(fitted, tracked)
    errors = special.ndtri(drawn) * _dependence_error(fitted, regions)
    return tuple((ratios_to(fitted, others, regions, alike) * np.exp(errors)).tolist())


def _dependence_error(fitted: GroupModel, regions: Sequence[similar_models.Region]) -> float:
    """Return the standard deviation of the log probability that doubtful correlations cause.

    To first order, a change in the correlation of two inputs changes that logarithm by itself
    times the product of their normal scores in the typical failure.
    """
    parts = _weights(fitted.scenarios, regions) * [region.probability for region in regions]
    centre = np.average([region.centre for region in regions], axis=0, weights=parts + _LEAST_RISK)
    scores = fitted.inputs.vine.correlate(centre[:, None])[:, 0]
    of_runway = incident_named(fitted.incident).runway_inputs(fitted.setting)
    known = [
        (scores[fitted.inputs.names.index(name)], evidence.shape_values)
        for name, evidence in fitted.evidence.items()
        if name not in of_runway
    ]
    pairs = itertools.combinations(known, 2)
    return math.sqrt(
        sum((a * b) ** 2 / (min(m, n) + _CORRELATION_SD**-2) for (a, m), (b, n) in pairs)
    )


def ratios_to(
    fitted: GroupModel,
    others: Sequence[GroupModel],
    regions: Sequence[similar_models.Region],
    same_physics: Sequence[bool],
) -> tuple[float, ...]:
    """Return the probability of each of several similar models, divided by that of `fitted`.

    Args:
        fitted: The model to compare with.
        others: Its variants, with other settings or inputs. Their scenarios are reweighted here.
        regions: The scenarios over which the probabilities are summed, from `regions_of`.
        same_physics: For each variant, whether its setting acts on nothing but weights and inputs.
    """
    weigh = _weigher(fitted, regions)
    # Each variant's weights, and the place among `distinct` of the model that gives the rest.
    distinct, weights, places = [fitted], [weigh(fitted)], [0]
    for other, is_alike in zip(others, same_physics, strict=True):
        try:
            weights.append(weigh(other))
        except AllDiverted:  # where no one lands, there is no other risk per landing
            weights.append(weigh(other := fitted))
        if is_alike or other.setting == fitted.setting:
            other = replace(other, setting=fitted.setting)
        if other.setting is fitted.setting and other.inputs == fitted.inputs:
            places.append(0)
        else:
            places.append(len(distinct))
            distinct.append(other)
    table, firsts = np.array(weights), np.unique(places, return_index=True)[1]
    chances = similar_models.probabilities(distinct, firsts.tolist(), regions, table[firsts])
    totals = _LEAST_RISK + (table * chances[places]).sum(axis=1)
    return tuple((totals[1:] / totals[0]).tolist())
