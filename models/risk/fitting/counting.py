"""Counts the recorded landings in which an incident happened."""

from dataclasses import dataclass

import numpy as np

from stopmargin.models.physics.ground.point_mass import CONTROLLED_MPS
from stopmargin.models.risk.incident import Columns, Incident, Learned, Setting
from stopmargin.models.risk.incidents.airborne import Airborne
from stopmargin.models.risk.incidents.overrun import Overrun
from stopmargin.models.risk.incidents.veer_off import USUAL_WIDTH_M, VeerOff
from stopmargin.models.serialisation import Bools
from stopmargin.models.units import GRAVITY
from stopmargin.models.uq.distributions.joint import JointModel

_HARDEST_STOP_MPS2 = 0.7 * GRAVITY  # more than brakes and reverse can give
_STEPS = 64  # of the residual, in the search for the output at which the margin is zero


@dataclass(frozen=True)
class Count:
    """The recorded landings of a group that show whether an incident happened.

    Attributes:
        landings: Their number.
        incidents: The number in which it happened.
    """

    landings: int
    incidents: int


def count_incidents(
    incident: Incident, setting: Setting, learned: Learned, inputs: JointModel, observed: Columns
) -> Count | None:
    """Count the incidents among a group's landings. Return None if no landing can show one.

    A landing is left out if what decides it is unknown, or lies outside the physical limits.

    Args:
        incident: What is counted.
        setting: The group's setting.
        learned: What the incident has estimated for the group.
        inputs: The group's fitted inputs.
        observed: The result of `Incident.observe` for the group's landings.
    """

    def impossible(name: str) -> Bools:
        marginal = inputs.marginal(name)
        return np.asarray((observed[name] < marginal.low) | (observed[name] > marginal.high))

    margins = np.empty(0)
    if incident.output:
        margins = _limit(incident, setting, learned, inputs) - observed[incident.output]
        if isinstance(incident, Overrun):  # which may also come at less than 80 kt
            margins = margins * ~(observed["required_deceleration_mps2"] > _HARDEST_STOP_MPS2)
        if incident.error:
            margins = np.where(impossible(incident.error), np.nan, margins)
    elif all(name in observed for name in inputs.names):
        unusable = np.any([np.isnan(observed[n]) | impossible(n) for n in inputs.names], axis=0)
        if not unusable.all():
            x = {name: observed[name][~unusable] for name in inputs.names}
            margins = incident.margin(setting, learned, x)
    known = margins[np.isfinite(margins)]
    return Count(known.size, int((known <= 0).sum())) if known.size else None


def _limit(incident: Incident, setting: Setting, learned: Learned, inputs: JointModel) -> float:
    """Return the recorded output at which a landing becomes an incident, or NaN if none does."""
    if isinstance(incident, Overrun):
        return setting.runway.landing_distance_m - CONTROLLED_MPS**2 / (2 * _HARDEST_STOP_MPS2)
    if isinstance(incident, VeerOff):
        return (setting.runway.width_m or USUAL_WIDTH_M) / 2 - setting.aircraft.outer_wheel_m
    if not isinstance(incident, Airborne) or incident.standard(setting) != setting:
        return np.nan  # the output is not measured as the incident is defined
    # Take a typical landing, and raise its residual until no margin is left.
    typical = inputs.from_scores_independently(np.zeros((len(inputs.names), _STEPS)))
    x = dict(zip(inputs.names, typical, strict=True))
    residual = inputs.marginal(incident.error)
    x[incident.error] = np.linspace(residual.low, 3 * residual.high, _STEPS)
    margins, outputs = incident.margin(setting, learned, x), incident.predicted(setting, learned, x)
    return float(np.interp(0.0, -margins, outputs, np.nan, np.nan))
