"""Rates each recorded landing by the probability that its inputs give an extreme output."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from stopmargin.models.errors import InputError
from stopmargin.models.risk.estimation.work import FLOOR
from stopmargin.models.risk.incident import Columns
from stopmargin.models.risk.incidents import gear
from stopmargin.models.risk.studies.subject import Subject
from stopmargin.models.serialisation import Bools, Floats
from stopmargin.models.uq import dvine_regression, failure_probability
from stopmargin.models.uq.distributions.joint import JointModel
from stopmargin.models.uq.distributions.marginals import Marginal
from stopmargin.models.uq.distributions.vine import MIN_ROWS
from stopmargin.models.uq.regression import linear_exceedance, quantile_exceedance

# These thresholds are by judgement.
RISKY = 1e-3  # a landing with a higher probability counts as risky
_MOST_FITTED, _MOST_LISTED = 2000, 1000
_RECORDED = 0.9  # an input is a predictor only if this share of the landings records it
_MIN_DISTINCT = 10  # an output with fewer distinct values is too coarse for a regression
_CLEARLY_WORSE = 1.5  # the ratio of Brier scores above which the linear model gets a note


def answer(subject: Subject, beyond: float | None) -> dict[str, Any]:
    """Rank the landings of `subject` by D-vine regression of the output on their inputs.

    Args:
        subject: The group.
        beyond: The threshold on the output, in its unit. None takes the incident's own.

    Returns:
        A JSON object with the ranked landings, the predictors, and the group's probability of
            exceeding the threshold by the physics and by the data alone.

    Raises:
        InputError: If the incident predicts no measurement.
    """
    model, observed, output = subject.model, subject.observed, subject.incident.output
    if output is None:
        raise InputError(f"{model.incident} predicts no measurement, so no landing can be rated.")
    beyond = beyond or subject.incident.concern_threshold(model.setting)
    y, names = (
        observed[output],
        [
            name
            for name in model.inputs.names
            if name in observed and name not in (subject.incident.error, gear.DROP)
        ],
    )
    found: dict[str, Any] = {
        "output": output,
        "beyond": beyond,
        "observed_beyond": int((y > beyond).sum()),
        "physics": _physics(subject, beyond),
        "data_only": None,
        "risky": None,
        "brier_score": None,
        "factors": [],
        "ranked": [],
    }
    x = {name: observed[name] for name in names if np.isfinite(observed[name]).mean() >= _RECORDED}
    rated = np.isfinite([*x.values(), y]).all(axis=0)
    if rated.sum() < MIN_ROWS or np.unique(y[rated]).size < _MIN_DISTINCT:
        return found | {"notes": [f"a regression takes {MIN_ROWS} fully measured landings"]}
    x, y = {name: values[rated] for name, values in x.items()}, y[rated]
    first = {name: values[:_MOST_FITTED] for name, values in x.items()}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        fitted = dvine_regression(first, y[:_MOST_FITTED])
    chances = fitted.exceedance(x, beyond)
    order = np.argsort(-chances, kind="stable")[:_MOST_LISTED]
    table = np.array([x[name] for name in fitted.factors]).reshape(-1, y.size)
    known = table[:, :_MOST_FITTED], y[:_MOST_FITTED]
    linear = linear_exceedance(*known, table, beyond)
    quantile = quantile_exceedance(*known, table[:, order], beyond)
    brier = [float(np.mean((p - (y > beyond)) ** 2)) for p in (chances, linear)]
    ids, risky = observed["id"][rated], chances > RISKY
    shifts = [_shift(values, risky) for values in table]
    notes = [str(one.message) for one in caught if one.category is UserWarning]
    if not rated.all():
        notes.append(f"{(~rated).sum():,} landings lack a measurement, and are not rated")
    if y.size > _MOST_LISTED:
        notes.append(f"only the {_MOST_LISTED:,} riskiest are listed")
    if brier[0] > _CLEARLY_WORSE * brier[1] and (y > beyond).any():
        notes.append("the linear model tells better which landings did pass that point")
    return found | {
        "brier_score": {"dvine": brier[0], "linear": brier[1]},
        "data_only": _estimate(subject, lambda x: beyond - x[0], fitted.joint_model),
        "risky": int(risky.sum()),
        "factors": [
            {"input": name, "gain": round(gain, 1), "risky_shift_sd": shift}
            for (name, gain), shift in zip(fitted.factors.items(), shifts, strict=True)
        ],
        "ranked": [
            {
                "landing": int(ids[i]),
                "probability": max(float(chances[i]), FLOOR),
                "linear": max(float(linear[i]), FLOOR),
                "quantile_regression": None if np.isnan(quantile[k]) else float(quantile[k]),
                output: float(y[i]),
                **{name: round(float(x[name][i]), 4) for name in fitted.factors},
            }
            for k, i in enumerate(order)
        ],
        "notes": notes,
    }


def _shift(values: Floats, risky: Bools) -> float | None:
    """Return how far the risky landings' mean is from the mean of all, in standard deviations."""
    if not risky.any():
        return None
    return round(float((values[risky].mean() - values.mean()) / values.std()), 2)


def _estimate(
    subject: Subject, g: Callable[[Floats], Floats], inputs: JointModel
) -> dict[str, Any]:
    e = failure_probability(
        g,
        inputs,
        seed=subject.options.seed,
        target_cov=0.1,
        max_evaluations=1_000_000 // subject.incident.sample_divisor**2,
    )
    return e.stated(FLOOR)


def _physics(subject: Subject, beyond: float) -> dict[str, Any]:
    """Estimate the probability of an output above `beyond` by the physics model.

    One more input, with a normal marginal, assigns each landing to one of the output's cases.
    """
    model = subject.model
    shares, cases = zip(*subject.incident.outputs(model.setting, model.learned), strict=True)
    cuts, inputs = special.ndtri(np.cumsum(shares)[:-1]), model.inputs
    with_case = JointModel(
        ("case", *inputs.names),
        (Marginal("normal", (0.0, 1.0), -40.0, 40.0), *inputs.margins),
        inputs.vine.among(range(1, len(inputs.names) + 1)),
        inputs.regression,
    )

    def g(x: Floats) -> Floats:
        columns: Columns = dict(zip(with_case.names, x, strict=True))
        return np.asarray(
            beyond - np.choose(np.searchsorted(cuts, x[0]), [f(columns) for f in cases])
        )

    return _estimate(subject, g, with_case)
