"""Compares the typical accident with an ordinary landing, from a weighted sample of failures."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from stopmargin.models.risk.estimation.survey import Failures
from stopmargin.models.risk.fitting.group import GroupModel, drivers_at, flown_at
from stopmargin.models.risk.incidents import incident_named
from stopmargin.models.serialisation import significant
from stopmargin.models.uq.streams import quasi_random_scores, stream

_ROWS = 1024


@dataclass(frozen=True)
class Contrast:
    """How one driver differs between accidents and ordinary landings.

    Attributes:
        input: The driver's name.
        ordinary: Its median over all landings, in its own unit.
        accident: Its median over accidents.
        apart: The size of the shift: the absolute mean of the accidents' normal scores within the
            distribution of ordinary landings.
    """

    input: str
    ordinary: float
    accident: float
    apart: float


def typical_accident(model: GroupModel, failures: Failures) -> tuple[Contrast, ...]:
    """Return a contrast for each driver of `model`, with the largest shift first.

    The accidents are drawn from the `failures`; without any, the result is empty. Of two
    mirrored sides, only the riskier one is used.
    """
    terms = model.scenarios.terms
    found = [(parts.sum(), terms[i].labels, z, parts) for i, (z, parts) in failures.items()]
    if not found:
        return ()
    side, rng = incident_named(model.incident).mirrored or "", stream(0, "accident")
    worst = max(found, key=lambda one: one[0])[1].get(side)
    found = [one for one in found if one[1].get(side) == worst]
    total = sum(one[0] for one in found)
    accidents = [
        flown_at(model, labels, rng.choice(z, count, p=parts / part, axis=1))
        for part, labels, z, parts in found
        if (count := round(_ROWS * part / total))
    ]
    z = quasi_random_scores(len(model.inputs.names), _ROWS, rng)
    ordinary_drivers = drivers_at(model, model.inputs.from_scores(z))
    failed = drivers_at(model, np.hstack(accidents))
    contrasts = []
    for name, values in ordinary_drivers.items():
        below = sum(
            np.searchsorted(np.sort(values), failed[name], end) for end in ("left", "right")
        )
        apart = abs(float(special.ndtri((below + 1) / (2 * _ROWS + 2)).mean()))
        ordinary, accident = (significant(np.median(x)) for x in (values, failed[name]))
        contrasts.append(Contrast(name, ordinary, accident, round(apart, 2)))
    return tuple(sorted(contrasts, key=lambda contrast: -contrast.apart))
