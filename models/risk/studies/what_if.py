"""What-if studies: the ratio of the risk after a change to the risk before it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from stopmargin.models.errors import InputError
from stopmargin.models.risk.assumptions import REPORTED, Assumed, Assumptions
from stopmargin.models.risk.changes import Changes
from stopmargin.models.risk.estimation.directions import kinships
from stopmargin.models.risk.estimation.planning import all_rounds
from stopmargin.models.risk.estimation.work import FLOOR
from stopmargin.models.risk.fitting.group import GroupModel, columns_at, fit_runway
from stopmargin.models.risk.incident import AllDiverted, Columns
from stopmargin.models.risk.incidents import incident_named
from stopmargin.models.risk.incidents.veer_off import USUAL_WIDTH_M
from stopmargin.models.risk.notes import (
    FEWER_FLIGHTS_DIVERT,
    MASS_LIMIT_IS_A_GUESS,
    MORE_FLIGHTS_DIVERT,
    SPEED_RAISES_OVERRUN_RISK,
)
from stopmargin.models.risk.questions import WhatIf
from stopmargin.models.risk.results import totals
from stopmargin.models.risk.results.result import Result
from stopmargin.models.risk.studies.subject import Subject
from stopmargin.models.serialisation import Bools
from stopmargin.models.uq.rare_events.comparison import Comparison, Stratum, compare
from stopmargin.models.uq.streams import fixed_scores

_NO_FIGURES = dict.fromkeys(
    (
        "ratio", "ratio_interval", "ratio_without_diversion", "probability_before",
        "probability_after", "credible_interval_after", "affected_share", "affected_landings",
        "diverted_share_before", "diverted_share_after",
    )
)  # fmt: skip
_LEAST_KEPT = 0.02  # of the landings; a stricter limit leaves only an extrapolated tail
_KEPT_SCORE = 2.05  # the standard normal score that leaves that share in a tail
# These are by judgement.
_SHORTEST_M = 300  # the least to which a runway may be shortened
_WHEEL_ROOM_M = 2  # a narrowed runway must exceed the span of the wheels by this
_NOTABLE_DIVERSIONS = 0.01  # a rise in the diverted share that gets a note


def answer(subject: Subject, question: WhatIf) -> dict[str, Any]:
    """Return the effect on `subject` of the changes in `question`, as a JSON object.

    It holds the risk before and after, their ratio with its interval, and the shares of landings
    that are affected and diverted. A change that does not act on the incident is ignored, with a
    note.
    """
    model, asked = subject.model, question.changes
    ignored = {
        name: v
        for name, v in asked
        if v is not None and name not in subject.incident.applicable_changes
    }
    changes = asked.model_copy(update=dict.fromkeys(ignored))
    notes = [f"this does not enter the incident's model: {Changes(**ignored)}"] if ignored else []
    if subject.new_runway:
        model = fit_runway(subject.incident, subject.fleet, subject.new_runway, subject.end)
    setting = replace(model.setting, changes=changes)
    z = fixed_scores(len(model.inputs.names), 2**15)
    found: dict[str, Any] = {"change": str(asked), "changes": asked.model_dump(), **_NO_FIGURES}
    found["affected_share"] = float(
        _affected(replace(model, setting=setting), columns_at(model.inputs, z)).mean()
    )
    try:
        if subject.new_runway:
            found |= _on_a_new_runway(subject, changed(model, changes, question.diversion))
        else:
            recorded = _affected(replace(model, setting=setting), subject.observed)
            found["affected_landings"] = int(recorded.sum())
            found |= _compared(subject, changes, question.diversion)
    except AllDiverted:
        note = "nearly every approach would be diverted, so there is no risk per landing"
        found |= {"diverted_share_after": 1.0, "notes": [note]}
    return found | {"notes": notes + found["notes"]}


def _affected(model: GroupModel, x: Columns) -> Bools:
    incident = incident_named(model.incident)
    found = np.zeros(len(x[model.inputs.names[0]]), bool) | incident.affected(model.setting, x)
    for name, (low, high) in incident.limits(model.setting.changes).items():
        found |= (x[name] < low) | (x[name] > high)
    return found


def changed(model: GroupModel, changes: Changes, diversion: bool) -> GroupModel:
    """Return `model` with `changes` applied, and with no diversions unless `diversion` is true.

    A limit truncates its input's marginal distribution, so landings are not assumed to keep any
    distance from the limit.

    Raises:
        InputError: If a limit leaves hardly any landings, or the runway becomes too small.
    """
    setting, marginals = model.setting, {}
    for name, (low, high) in incident_named(model.incident).limits(changes).items():
        marginal = model.inputs.marginal(name)
        least, most = marginal.from_score(np.array([-_KEPT_SCORE, _KEPT_SCORE]))
        if low > most or high < least:
            raise InputError(
                f"under {_LEAST_KEPT:.0%} of the landings keep this limit on {name}, which lies "
                f"between {least:.6g} and {most:.6g} here. Choose a wider one, and check its unit."
            )
        if marginal.low < low or high < marginal.high:
            marginals[name] = replace(
                marginal, low=max(marginal.low, low), high=min(marginal.high, high)
            )
    length = setting.runway.landing_distance_m - (changes.shorten_m or 0)
    if changes.shorten_m and length < _SHORTEST_M:
        raise InputError(
            f"the runway has only {setting.runway.landing_distance_m:,.0f} m. Shorten it by less."
        )
    width = (setting.runway.width_m or USUAL_WIDTH_M) - (changes.narrow_m or 0)
    if changes.narrow_m and width < 2 * setting.aircraft.outer_wheel_m + _WHEEL_ROOM_M:
        raise InputError(f"a width of {width:g} m leaves the wheels no room. Narrow it by less.")
    assumptions = _at_best(setting.assumptions, changes.condition)
    assumptions = assumptions.model_copy(update={"diversion": assumptions.diversion and diversion})
    runway = replace(setting.runway, landing_distance_m=length)
    runway = replace(runway, width_m=width) if changes.narrow_m else runway
    return model.altered(
        replace(setting, runway=runway, assumptions=assumptions, changes=changes),
        model.inputs.with_marginals(marginals),
        fixed_scores(len(model.inputs.names), 2**12),
    )


def _at_best(assumptions: Assumptions, code: int | None) -> Assumptions:
    """Make every better report the condition `code`; worse ones stay. Code 6 makes all dry."""
    if code is None:
        return assumptions
    worse = sum(getattr(assumptions, name).value for c, name in REPORTED.items() if c < code)
    shares = {name: (1 - worse) * (c == code) for c, name in REPORTED.items() if c >= code % 6}
    return assumptions.model_copy(
        update={name: Assumed(value=p, low=p, high=p) for name, p in shares.items()}
    )


def _comparison(subject: Subject, before: GroupModel, after: GroupModel) -> Comparison:
    weights: dict[tuple[tuple[str, str], ...], list[float]] = {}
    for side, model in enumerate((before, after)):
        for term in model.scenarios.terms:
            weights.setdefault(tuple(term.labels.items()), [0.0, 0.0])[side] = term.weight
    scenarios = [dict(labels) for labels in weights]
    strata = [
        Stratum((a, b), (before.limit_state(labels), after.limit_state(labels)), kinship)
        for labels, (a, b), kinship in zip(
            scenarios, weights.values(), kinships(before, scenarios), strict=True
        )
    ]
    d, divisor = len(before.inputs.names), subject.incident.sample_divisor
    return compare(strata, d, subject.options.seed, FLOOR, divisor)


def _compared(subject: Subject, changes: Changes, diversion: bool) -> dict[str, Any]:
    model, stated = subject.model, subject.before
    before, after = (changed(model, one, diversion) for one in (Changes(), changes))
    found = _comparison(subject, before, after)
    first, second = found.totals
    if before.setting == model.setting and stated.probability and stated.cov is not None:
        first = stated.probability
        second = min(first * found.ratio, 1.0) if found.ratio else second
    ratio, interval, notes = found.ratio, found.interval, []
    if (before.setting, before.inputs) == (after.setting, after.inputs):
        ratio, interval = 1.0, (1.0, 1.0)
    if not (first and second):
        when = "before and after" if first == second else ("after" if first else "before")
        notes.append(f"{when} the change, the risk is below {FLOOR:g}, which is shown as its bound")
    if first and not second:
        ratio = FLOOR / first
        interval = (0.0, ratio)
    more = after.scenarios.diverted_share - before.scenarios.diverted_share
    without_diversion = None
    if ratio and before.setting.assumptions.diversion:
        falls = ratio < 1 and (more > 0 or bool(changes.shorten_m))
        if falls or (ratio > 1 and more < 0):
            pair = (changed(model, one, diversion=False) for one in (Changes(), changes))
            without_diversion = _comparison(subject, *pair).ratio
        if without_diversion is not None and falls and without_diversion >= 1:
            notes.append(MORE_FLIGHTS_DIVERT.text)
        elif without_diversion is not None and not falls and without_diversion <= 1:
            notes.append(FEWER_FLIGHTS_DIVERT.text)
    if (
        model.incident == "overrun"
        and changes.condition not in (None, 6)
        and ratio
        and (without_diversion or ratio) < 1
    ):
        notes.append("the risk falls because a crew that is told of poor braking brakes sooner")
    if changes.go_around_compliance:
        notes.append("the go-around's own risk is not counted")
    rules = ("go_around_beyond_m", "tailwind_limit_kt", "crosswind_limit_kt", "gust_limit_kt")
    if any(getattr(changes, rule) is not None for rule in rules):
        notes.append("every crew keeps the rule, and the go-around's own risk is not counted")
    if changes.add_speed_kt and not subject.incident.identifies:
        notes.append(SPEED_RAISES_OVERRUN_RISK.text)
    if changes.mass_limit_kg and model.evidence["mass_kg"].prior_share == 1:
        notes.append(MASS_LIMIT_IS_A_GUESS.text)
    return {
        "ratio": ratio,
        "ratio_interval": interval,
        "ratio_without_diversion": without_diversion,
        "probability_before": first or FLOOR,
        "probability_after": second or FLOOR,
        "diverted_share_before": round(before.scenarios.diverted_share, 6),
        "diverted_share_after": round(after.scenarios.diverted_share, 6),
        "notes": notes,
    }


def _on_a_new_runway(subject: Subject, model: GroupModel) -> dict[str, Any]:
    """Compare with the fleet's total. They share no samples, so their sampling errors add."""
    options, before = subject.options, subject.before
    unfilled = Result(model.incident, "", None, None, None, 0, "ok")
    after = totals.finish(unfilled, model, all_rounds(model, "new", options), options).result
    found: dict[str, Any] = {
        "probability_before": before.probability,
        "probability_after": after.probability,
        "credible_interval_after": after.credible_interval,
        "diverted_share_before": before.diverted_share,
        "diverted_share_after": after.diverted_share,
        "notes": ["the risk before is that of the fleet's total", *map(str, after.notes)],
    }
    if after.status == "upper_bound":
        found["notes"].append("the risk on the new runway is an upper bound")
    if after.probability and before.probability and before.cov is not None:
        ratio = after.probability / before.probability
        factor = math.exp(1.96 * math.hypot(before.cov, after.cov or 0.0))
        low = 0.0 if after.cov is None else ratio / factor
        found |= {"ratio": ratio, "ratio_interval": (low, ratio * factor)}
        if (
            ratio < 1
            and (after.diverted_share or 0) > (before.diverted_share or 0) + _NOTABLE_DIVERSIONS
        ):
            found["notes"].append("more flights divert here, which lowers the risk per landing")
    return found
