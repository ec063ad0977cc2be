"""A group's estimate, its weighted total with others, and the result that states either."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stopmargin.models import serialisation
from stopmargin.models.risk.estimation import parameter_samples
from stopmargin.models.risk.estimation.consequences import Consequences
from stopmargin.models.risk.estimation.scenario_estimates import estimates_of
from stopmargin.models.risk.estimation.work import FLOOR, ONE_IN_A_MILLION, Options, Outcome
from stopmargin.models.risk.fitting.group import GroupModel
from stopmargin.models.risk.incident import DIVERTED
from stopmargin.models.risk.incidents import incident_named
from stopmargin.models.risk.incidents.past_the_end import DISTANCES_M
from stopmargin.models.risk.results.components import Severity
from stopmargin.models.risk.results.counted import Experience
from stopmargin.models.risk.results.result import Result
from stopmargin.models.risk.results.uncertainty import Uncertainty, uncertainty_of
from stopmargin.models.uq.distributions.distribution import Distribution
from stopmargin.models.uq.rare_events import subset
from stopmargin.models.uq.uncertainty import Interval

QUANTILES = ("0.5", "0.9", "0.99", "0.999")


@dataclass(frozen=True)
class Risk:
    """All that is needed to state a probability and to combine it with others.

    Attributes:
        landings: The number of recorded landings, which is its weight in a total.
        estimate: The probability per landing, by the model.
        variance: The sampling variance of that estimate.
        unresolved: An upper bound on what the scenarios without a sampled failure could add.
        worlds: The probability for each sample of the uncertain parameters.
        diverted_share: The share of approaches that do not land.
        contributions: The parts of the estimate, by the kind of a scenario's label and its value.
        margins: The lower tail of the safety margin's distribution.
        predicted: The predicted distribution of the incident's output, under the output's name.
        consequences: What its incidents are like, if the incident describes that.
        experience: The incidents that were counted in the recorded landings, if any show them.
        added: What that count adds to the estimate. It is negative if it lowers it.
    """

    landings: int
    estimate: float
    variance: float
    unresolved: float
    worlds: tuple[float, ...]
    diverted_share: float
    contributions: dict[str, dict[str, float]]
    margins: Distribution
    predicted: dict[str, Distribution]
    consequences: Consequences | None = None
    experience: Experience | None = None
    added: float = 0.0


def group_risk(model: GroupModel, outcomes: Sequence[Outcome]) -> Risk:
    """Sum the scenarios of a group's `model`, from the `outcomes` of all its units of work."""
    contributions: dict[str, dict[str, float]] = {}
    estimate = variance = unresolved = 0.0
    output = incident_named(model.incident).output
    terms = estimates_of(model, outcomes)
    for scenario, term in zip(model.scenarios.terms, terms, strict=True):
        pooled = term.pooled
        estimate += term.weight * pooled.probability
        variance += term.weight**2 * pooled.variance
        unresolved += term.weight * pooled.bound
        for kind, label in scenario.labels.items():
            parts = contributions.setdefault(kind, {})
            parts[label] = parts.get(label, 0.0) + term.weight * pooled.probability
    risk = Risk(
        model.landings,
        estimate,
        variance,
        unresolved,
        tuple(max(estimate, FLOOR / 10) * ratio for o in outcomes for ratio in o.worlds),
        model.scenarios.diverted_share,
        contributions,
        next(o.survey.lower_tail for o in outcomes if o.survey and o.survey.lower_tail),
        {output: model.predicted} if output and model.predicted else {},
        Consequences.mix(
            (terms[i].weight * terms[i].pooled.probability, described)
            for outcome in outcomes
            for i, described in outcome.consequences
        ),
        Experience.of(model, contributions),
    )
    if not risk.experience:
        return risk
    modelled, sampling, bound = _sampled(risk)
    data = _uncertainty(risk, model.incident, modelled, sampling).data_interval
    counted, _ = risk.experience.update(modelled, data)
    if counted != modelled and (risk.experience.incidents or not bound):
        return replace(risk, added=counted - estimate)
    return risk


def total_risk(parts: Sequence[Risk]) -> Risk:
    """Return the mean of the groups' risks in `parts`, weighted by their landings.

    Sampling variances add. The probabilities of the parameter samples are averaged sample by
    sample, so that an uncertainty that the groups share does not average out.
    """
    landings = sum(part.landings for part in parts)
    weighted = [(part.landings / landings, part) for part in parts]
    contributions: dict[str, dict[str, float]] = {}
    for weight, part in weighted:
        for kind, labels in part.contributions.items():
            for label, value in labels.items():
                sums = contributions.setdefault(kind, {})
                sums[label] = sums.get(label, 0.0) + weight * value
    return Risk(
        landings,
        sum(w * part.estimate for w, part in weighted),
        sum(w**2 * part.variance for w, part in weighted),
        sum(w * part.unresolved for w, part in weighted),
        tuple(np.sum([w * np.array(part.worlds) for w, part in weighted], axis=0).tolist()),
        1 - 1 / sum(w / (1 - part.diverted_share) for w, part in weighted),
        contributions,
        Distribution.mix([(w, part.margins) for w, part in weighted]),
        {
            name: Distribution.mix([(w, part.predicted[name]) for w, part in weighted])
            for name in parts[0].predicted
        },
        Consequences.mix((w * p.estimate, p.consequences) for w, p in weighted if p.consequences),
        Experience.total([(w * part.estimate, part.experience) for w, part in weighted]),
        sum(w * part.added for w, part in weighted),
    )


def _cov(risk: Risk) -> float:
    return math.sqrt(risk.variance) / risk.estimate if risk.estimate else 0.0


def _sampled(risk: Risk) -> tuple[float, Interval, bool]:
    """Return the model's figure, its interval from sampling, and whether it is only a bound."""
    estimate = min(risk.estimate, 1.0)
    low, high = subset.interval(estimate, _cov(risk))
    high = min(high + risk.unresolved, 1.0)
    if estimate < max(FLOOR, risk.unresolved):
        return max(high, FLOOR), (0.0, max(high, FLOOR)), True
    return estimate, (low, high), False


def _uncertainty(risk: Risk, incident: str, estimate: float, sampling: Interval) -> Uncertainty:
    return uncertainty_of(estimate, sampling, risk.worlds, parameter_samples.counts(incident))


def _hull(*intervals: Interval) -> Interval:
    return min(low for low, _ in intervals), max(high for _, high in intervals)


def with_figures(risk: Risk, result: Result, options: Options) -> Result:
    """Return `result` with the probability, intervals and breakdowns of `risk` filled in.

    The target coefficient of variation in `options` decides between "ok" and "imprecise".
    """
    modelled, (low, high), bound = _sampled(risk)
    wider = _uncertainty(risk, result.incident, modelled, (low, high))
    estimate, cov, data, credible = (
        modelled,
        _cov(risk),
        wider.data_interval,
        wider.credible_interval,
    )
    if seen := risk.experience:
        data, credible = (seen.update(modelled, ends)[1] for ends in (data, credible))
        if risk.added or seen.incidents or not bound:
            # A total has more landings than its groups, which may rule out the mean of theirs.
            estimate, bound = float(np.clip(risk.estimate + risk.added, *data)), False
        if estimate != modelled:
            low, high = subset.interval(estimate, cov)
        data = _hull(data, (estimate, estimate))
        credible, low, high = _hull(credible, data), max(low, data[0]), min(high, data[1])
    margin = risk.margins.quantile(ONE_IN_A_MILLION)
    shares = {
        kind: {label: value / risk.estimate for label, value in labels.items() if risk.estimate}
        for kind, labels in risk.contributions.items()
    }
    precise, incident = cov <= options.target_cov, incident_named(result.incident)
    predicted = risk.predicted.get(incident.output or "")
    lands = margin is not None and margin < DIVERTED / 2
    return replace(
        result,
        status="upper_bound" if bound else ("ok" if precise else "imprecise"),
        probability=estimate,
        cov=None if bound else cov,
        interval=(low, high),
        data_interval=data,
        credible_interval=credible,
        margin_one_in_a_million=_rounded(margin) if lands else None,
        margin_unit=incident.margin_unit,
        diverted_share=round(risk.diverted_share, 6),
        shares=None if bound else shares,
        margin=incident.margin_meaning,
        output=incident.output,
        output_quantiles={q: _rounded(predicted.quantile(float(q))) for q in QUANTILES}
        if predicted
        else None,
        severity=None if bound else _severity(risk.consequences, estimate),
        budget=wider.budget,
        budget_by_assumption=wider.by_assumption,
    )


def _severity(found: Consequences | None, probability: float) -> Severity | None:
    if found is None:
        return None
    beyond = {
        name: _rounded(max(probability * share, FLOOR)) for name, share in found.shares.items()
    }
    return Severity(
        {level: _rounded(found.speed.quantile(float(level))) for level in QUANTILES[:2]},
        {str(metres): beyond[f"beyond_{metres}_m"] for metres in DISTANCES_M},
        beyond.get("beyond_safety_area"),
        *(round(found.shares[name], 3) for name in ("beyond_touchdown_zone", "tailwind")),
    )


def _rounded(value: float | None) -> float | None:
    return None if value is None else serialisation.significant(value)
