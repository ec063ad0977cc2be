"""Fills in the parts of a group's result that say how its probability came about."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stopmargin.models import serialisation
from stopmargin.models.physics.ground.identification import NAMES
from stopmargin.models.risk.estimation.scenario_estimates import estimates_of
from stopmargin.models.risk.estimation.work import Outcome, sobol_rows
from stopmargin.models.risk.fitting.group import GroupModel
from stopmargin.models.risk.incident import MODEL_ERROR
from stopmargin.models.risk.incidents import incident_named
from stopmargin.models.risk.results import components as c
from stopmargin.models.risk.results.result import Result
from stopmargin.models.uq.backtest import Backtest, Test, verdict_of
from stopmargin.models.uq.rare_events import subset
from stopmargin.models.uq.sensitivity import sobol

_Z_90, _Z_95 = 1.645, 1.96  # half the widths of the middle 90 and 95 % of a standard normal
_LEAST_WEIGHT = 1e-9  # keeps a weighted mean defined where every Sobol index is zero


def with_details(result: Result, model: GroupModel, outcomes: Sequence[Outcome]) -> Result:
    """Return `result` with the details of a group's fitted `model` and its units' `outcomes`."""
    names, incident = tuple(model.factors), incident_named(model.incident)
    sums = np.array([row for o in outcomes for row in o.sobol_sums])
    indices = sobol.combine(names, sums, sobol_rows(model))
    return replace(
        result,
        aircraft=model.setting.aircraft.designator,
        landing_distance_available_m=round(model.setting.runway.landing_distance_m, 1),
        rests_on=_rests_on(model, dict(zip(names, indices.total_order.tolist(), strict=True))),
        backtest=_backtest(model.checked, model.tests),
        calibration=_calibration(model),
        identified=_identified(model) if incident.identifies else None,
        correction=_correction(model),
        wind=_wind(model),
        facts={name: serialisation.significant(v) for name, v in model.learned.facts.items()},
        findings=model.findings,
        inputs={name: _input(model, name) for name in names if name in model.inputs.names},
        dependence=_dependence(model),
        sobol_indices={
            name: c.SobolIndex(
                float(indices.first_order[i]),
                tuple(indices.first_order_interval[i].tolist()),
                float(indices.total_order[i]),
                tuple(indices.total_order_interval[i].tolist()),
            )
            for i, name in enumerate(names)
        },
        typical_accident=tuple(c.InputShift(**vars(row)) for o in outcomes for row in o.accident),
        scenarios=_scenarios(model, outcomes),
        assumptions={
            name: value for name, value in model.setting.assumptions if name in incident.assumptions
        },
    )


def backtest_details(checked: Backtest | None, tests: Sequence[Test]) -> dict[str, Any]:
    """Return a backtest and its further `tests` as the JSON object of a study.

    None stands for too few landings.
    """
    document: dict[str, Any] = serialisation.dump(_backtest(checked, tests))
    return document


def _backtest(checked: Backtest | None, tests: Sequence[Test]) -> c.BacktestSummary:
    summary = c.BacktestSummary(c.UNTESTED, None, None, None, None, None, (), None)
    if checked:
        summary = serialisation.load(c.BacktestSummary, serialisation.dump(checked))
    return replace(
        summary,
        verdict=verdict_of(checked, tests) or c.UNTESTED,
        tests=tuple(c.BacktestTest(t.name, t.p_value, not t.fails, t.finding) for t in tests),
    )


def _scenarios(model: GroupModel, outcomes: Sequence[Outcome]) -> tuple[c.ScenarioRisk, ...]:
    return tuple(
        c.ScenarioRisk(
            scenario.labels,
            scenario.weight,
            term.pooled.probability,
            math.sqrt(term.pooled.variance) / term.pooled.probability,
            "subset simulation" if term.blocks else "importance sampling",
            subset.beta_posterior(term.blocks)
            if term.blocks
            else subset.beta_with(term.pooled.probability, term.pooled.variance),
        )
        for scenario, term in zip(model.scenarios.terms, estimates_of(model, outcomes), strict=True)
        if term.pooled.probability > 0
    )


def _input(model: GroupModel, name: str) -> c.FittedInput:
    marginal, e = model.inputs.marginal(name), model.evidence.get(name)
    rests_on = {"assumption": 1.0}
    if e:
        rests_on = {"runway": e.own_share, "fleet": e.borrowed_share, "prior": e.prior_share}
    elif name == MODEL_ERROR or name in incident_named(model.incident).categories:
        rests_on = {"fleet": 1.0}
    low, high = map(serialisation.significant, marginal.from_score(np.array([-_Z_90, _Z_90])))
    return c.FittedInput(
        family=marginal.family,
        median=float(marginal.from_score(np.zeros(1))[0]),
        middle_90=(low, high),
        measured=e.values if e else None,
        rests_on={source: round(share, 3) for source, share in rests_on.items()},
        tail_p_value=e.tail_p_value if e else None,
    )


def _dependence(model: GroupModel) -> tuple[c.PairCopula, ...]:
    """Return the vine's pairs, except those among the terms of the wind's expansion."""
    names, shown = model.inputs.names, model.factors
    return tuple(
        c.PairCopula(
            (names[pair.first], names[pair.second]),
            tuple(names[row] for row in pair.given),
            pair.family,
            pair.rotation,
            tuple(map(serialisation.significant, pair.parameters)),
        )
        for pair in model.inputs.vine.pairs
        if names[pair.first] in shown
    )


def _wind(model: GroupModel) -> c.WindSummary | None:
    if (wind := model.learned.wind) is None:
        return None
    return c.WindSummary(
        "Karhunen-Loève" if wind.profiles else "von Kármán",
        wind.profiles,
        len(wind.names),
        round(float(wind.pattern.variance_shares[-1]), 3),
    )


def _rests_on(model: GroupModel, importance: dict[str, float]) -> c.DataSources:
    """Average the sources of each recordable input's mean, spread and shape, by `importance`."""
    shares = []
    for e in model.evidence.values():
        own = min(e.values / (e.shape_values or 1), 1.0)
        shape = (own, 1 - own, 0.0) if e.shape_values else (0.0, 0.0, 1.0)
        centre = e.own_share, e.borrowed_share, e.prior_share
        shares.append(np.mean([centre, e.spread_shares, shape], axis=0))
    weights = [importance[name] + _LEAST_WEIGHT for name in model.evidence]
    return c.DataSources(*np.average(shares, axis=0, weights=weights).round(3).tolist())


def _calibration(model: GroupModel) -> c.CalibrationSummary | None:
    if model.calibration is None:
        return None
    shifts = zip(model.inputs.names, model.calibration.shifts, strict=False)
    named = {"shifts": {name: round(shift, 3) for name, shift in shifts}}
    return serialisation.load(c.CalibrationSummary, serialisation.dump(model.calibration) | named)


def _identified(model: GroupModel) -> c.IdentifiedCoefficients:
    found, coefficients = model.identified, {}
    for i, name in enumerate(NAMES):
        value, variance = getattr(model.setting.aircraft, name), found.covariance[i][i]
        prior = value / found.factors[i]
        half = _Z_95 * math.sqrt(variance) * prior
        from_data = round(1 - variance / found.prior_sd[i] ** 2, 3) if value else 0.0
        interval = max(value - half, 0.0), value + half
        coefficients[name] = c.Coefficient(prior, value, interval, from_data)
    return c.IdentifiedCoefficients(found.roll_outs, found.rejected, **coefficients)


def _correction(model: GroupModel) -> c.ErrorCorrection | None:
    if (found := model.correction) is None:
        return None
    factors = tuple(found.regression.predictors)
    return c.ErrorCorrection(found.landings, found.mean, found.sd, factors)
