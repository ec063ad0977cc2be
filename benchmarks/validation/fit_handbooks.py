"""Fits each class of jet to handbooks, and writes models/physics/handbook_fit.toml.

python benchmarks/validation/fit_handbooks.py

Five values are fitted for each class, and one for all. Each is a value common to the classes times
the class's own factor, and both are drawn toward the estimates made beforehand. No value is fitted
for a single type. The fit is then repeated without each type in turn, and the errors of the types
left out become the classes' `distance_error`.
"""

import sys
import tomllib
from collections import Counter
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from handbooks import print_table
from scipy.optimize import least_squares

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from stopmargin.models import physics
from stopmargin.models.physics.aircraft import load_aircraft
from stopmargin.models.physics.ground.fitted_values import FLUID_DRAG_COEFFICIENT
from stopmargin.models.physics.ground.reference_landing import fly
from support.paths import SHARED
from support.record import handbooks

FOLDER = Path(physics.__file__).parent
ESTIMATES = tomllib.loads((FOLDER / "aircraft_classes.toml").read_text("utf-8"))["all"]
CLASSES = ("regional jet", "narrow-body", "wide-body")
# Each value's estimate, and the standard deviations of its logarithm in common and for a class.
PRIORS = {
    "drag_factor": (1.0, 0.1, 0.1),
    "idle_thrust_share": (ESTIMATES["idle_thrust_share"]["value"], 0.2, 0.2),
    "reverse_thrust_share": (ESTIMATES["reverse_thrust_share"]["value"], 0.2, 0.2),
    "brake_limit_g": (0.4, 0.1, 0.25),
    "brake_delay_s": (1.0, 0.5, 0.7),
    "fluid_drag_coefficient": (0.05, 1.0, 0.0),
}
LOG_SD = np.array([(common, *[own] * len(CLASSES)) for _, common, own in PRIORS.values()])
# A distance's error is measured in this share of its target, and a correction for reverse, which
# is a conservative envelope, in this much of its logarithm.
SHARE_OF_TARGET, REVERSE_LOG_SD = 0.4, 0.5
ROWS_OF_A_TYPE = 6  # every type weighs as much as one table, however many it has
# Its rows for a good runway are longer than those of the heavier and faster 737-700, with the same
# wing and engines. No physics gives that, so they are compared but not fitted.
NOT_FITTED = {("B736", 5)}
TURBOPROP_ERROR_FACTOR = 1.5  # by judgement, since no turboprop has a table


def values_of(scores, kind):
    """Return the values of the class `kind`, or the common ones for None, from standard scores."""
    logs = scores.reshape(LOG_SD.shape) * LOG_SD
    logs = logs[:, 0] + (logs[:, 1 + CLASSES.index(kind)] if kind else 0)
    return {name: PRIORS[name][0] * np.exp(log) for name, log in zip(PRIORS, logs, strict=True)}


def class_values(values):
    """Return the values that go into a class's table."""
    drags = ("drag_coefficient", "spoiler_drag_coefficient")
    return {
        **{key: values["drag_factor"] * ESTIMATES[key]["value"] for key in drags},
        **{
            key: values[key]
            for key in ("idle_thrust_share", "reverse_thrust_share", "brake_limit_g")
        },
    }


def model_of(scores):
    """Return a function like `handbooks.packaged`, with other values than the packaged ones."""

    @cache
    def fitted(designator):
        aircraft = load_aircraft(designator)
        values = values_of(scores, aircraft.aircraft_class)
        changes = class_values(values)
        for key in ("idle_thrust", "reverse_thrust"):
            changes[f"{key}_n"] = changes.pop(f"{key}_share") * aircraft.take_off_thrust_n
        return aircraft.model_copy(update=changes), values

    def distance(row, **changes):
        aircraft, values = fitted(row.designator)
        situation = handbooks.situation_of(row, aircraft)
        fluid = situation.friction.fluid * values["fluid_drag_coefficient"] / FLUID_DRAG_COEFFICIENT
        situation = replace(situation, friction=situation.friction._replace(fluid=fluid))
        landing = replace(row.landing, brake_delay_s=values["brake_delay_s"], **changes)
        return fly(landing, situation).stop_m[0]

    return distance


def fit(rows):
    """Return the standard scores of the values that suit the `rows` best."""
    rows = [row for row in rows if row.target and (row.designator, row.code) not in NOT_FITTED]
    counts = Counter(row.designator for row in rows)

    def residuals(scores):
        model, found = model_of(scores), list(scores)
        for row in rows:
            distance, weight = model(row), np.sqrt(ROWS_OF_A_TYPE / counts[row.designator])
            error = (distance / row.distance_m - 1) / (SHARE_OF_TARGET * row.target)
            # Users need every row to be near, so large errors count for more than their square.
            found.append(weight * error * (1 + (error / 2) ** 4))
            for name, change, stated in handbooks.stated_corrections(row):
                if name == "reverse":
                    ratio = (model(row, **change) - distance) / stated
                    found.append(weight * np.log(ratio) / REVERSE_LOG_SD)
        return np.array(found)

    def jacobian(scores, step=0.02):  # wide steps, since the kernel is in single precision
        here = residuals(scores)
        return np.array([residuals(scores + d) - here for d in step * np.eye(scores.size)]).T / step

    # A torque limit that is never reached has no slope, so the search starts from weak brakes.
    start = np.zeros(LOG_SD.shape)
    start[list(PRIORS).index("brake_limit_g"), 1:] = -1
    return least_squares(residuals, start.ravel(), jacobian, ftol=2e-3, max_nfev=25).x


def left_out_errors(rows):
    """Return each row's relative error by a fit to the other types alone."""
    errors = np.empty(len(rows))
    for name in {row.designator for row in rows}:
        own = [i for i, row in enumerate(rows) if row.designator == name]
        model = model_of(fit([row for row in rows if row.designator != name]))
        errors[own] = handbooks.errors_of([rows[i] for i in own], model)
    return errors


def distance_errors(rows, errors):
    """Return the root mean square of the logarithm of `errors` for each class, and for None.

    Each type counts once. A class has few types, so the mean of all counts as one more of them.
    """
    squares = {}
    for row, error in zip(rows, errors, strict=True):
        if row.target:
            squares.setdefault(row.designator, []).append(np.log1p(error) ** 2)
    by_type = {name: np.mean(own) for name, own in squares.items()}
    overall = np.mean(list(by_type.values()))
    found = {None: np.sqrt(overall)}
    for kind in CLASSES:
        own = [s for name, s in by_type.items() if load_aircraft(name).aircraft_class == kind]
        found[kind] = np.sqrt(np.mean([*own, overall]))
    return found


def file_text(rows, scores, errors):
    """Return the content of handbook_fit.toml."""

    def entry(key, value, reason):  # an estimate, so that recordings may still correct it
        return f'{key} = {{ value = {value}, estimate = "{reason}" }}'

    lines = [
        "# Written by fit_handbooks.py; docs/landing-distance.md explains the fit.",
        "# A class's values replace the estimates of aircraft_classes.toml, but nothing that a",
        "# family, a type or a user's file gives. The table [landing] belongs to no type.",
    ]
    names = sorted({row.designator for row in rows})
    for kind in CLASSES:
        own = ", ".join(name for name in names if load_aircraft(name).aircraft_class == kind)
        lines += ["", f'["{kind}"]']
        for key, value in class_values(values_of(scores, kind)).items():
            lines.append(entry(key, f"{value:.3f}", f"fitted to the handbook distances of {own}"))
        reason = "the error against handbooks, with each type left out of the fit in turn"
        lines.append(entry("distance_error", f"{errors[kind]:.3f}", reason))
    reason = f"{TURBOPROP_ERROR_FACTOR} times that of jets, since no handbook was compared"
    turboprop = f"{TURBOPROP_ERROR_FACTOR * errors[None]:.3f}"
    lines += ["", "[turboprop]", entry("distance_error", turboprop, reason), "", "[landing]"]
    common, reason = values_of(scores, None), "fitted to the handbook distances of all classes"
    delays = {kind: values_of(scores, kind) for kind in CLASSES} | {"turboprop": common}
    table = ", ".join(f'"{kind}" = {v["brake_delay_s"]:.2f}' for kind, v in delays.items())
    lines += [
        entry("fluid_drag_coefficient", f"{common['fluid_drag_coefficient']:.3f}", reason),
        entry("brake_delay_s", f"{{ {table} }}", reason),
    ]
    return "\n".join(lines) + "\n"


def main():
    rows, _ = handbooks.read_rows(SHARED)
    scores, errors = fit(rows), left_out_errors(rows)
    text = file_text(rows, scores, distance_errors(rows, errors))
    (FOLDER / "handbook_fit.toml").write_text(text, "utf-8")
    print(text)
    print_table(rows, model_of(scores), errors)


if __name__ == "__main__":
    main()
