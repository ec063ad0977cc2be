"""Where to look for a scenario's failures, before any has been met."""

from collections.abc import Mapping, Sequence
from functools import cache, partial
from typing import Protocol, runtime_checkable

import numpy as np

from stopmargin.models.risk.fitting.group import GroupModel, columns_at
from stopmargin.models.risk.incident import Columns, Setting
from stopmargin.models.risk.incidents import incident_named
from stopmargin.models.serialisation import Floats
from stopmargin.models.uq.rare_events import tempering
from stopmargin.models.uq.rare_events.screening import Kinship


@runtime_checkable
class _Strained(Protocol):
    """A mirrored incident that knows quantities whose extremes lead to failure on a side."""

    def strains(self, setting: Setting, side: str, x: Columns) -> list[Floats]: ...


def kinships(model: GroupModel, scenarios: Sequence[Mapping[str, str]]) -> list[Kinship]:
    """Return what each of the `scenarios` of `model`, given by its labels, shares with others."""
    mirrored = incident_named(model.incident).mirrored or ""
    known = cache(lambda side: tuple(map(tuple, known_directions(model, side).tolist())))
    return [
        Kinship(tuple(labels.values()), side := labels.get(mirrored, ""), known(side))
        for labels in scenarios
    ]


def known_directions(model: GroupModel, side: str) -> Floats:
    """Return the directions in which the incident of `model` is known to fail on a mirrored `side`.

    They are unit vectors in standard normal space, shape (k, d). Most incidents know of none.
    """
    incident, d = incident_named(model.incident), len(model.inputs.names)
    if not (side and isinstance(incident, _Strained)):
        return np.empty((0, d))

    def strains(z: Floats) -> list[Floats]:
        return incident.strains(model.setting, side, columns_at(model.inputs, z))

    def one(k: int, z: Floats) -> Floats:
        return strains(z)[k]

    found = (tempering.steepest(partial(one, k), d) for k in range(len(strains(np.zeros((d, 1))))))
    return np.array([unit for unit in found if unit.any()]).reshape(-1, d)
