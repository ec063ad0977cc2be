"""Braking coefficient by runway condition code (14 CFR 25.109(c) and FAA AC 25-32)."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stopmargin.models.jit import inline_float32, kernel
from stopmargin.models.physics.aircraft import Aircraft
from stopmargin.models.physics.ground.fitted_values import FLUID_DRAG_COEFFICIENT
from stopmargin.models.units import KNOT, SEA_LEVEL_DENSITY

DRY, WET = 6, 5
CODES = (6, 5, 4, 3, 2, 1)

_TYRE_PSI = (50, 100, 200, 300)
_WET_POWERS = (  # of ground speed in hundreds of knots, lowest first; one column a tyre pressure
    (0.883, 0.804, 0.692, 0.614),
    (-0.851, -0.805, -0.658, -0.611),
    (0.306, 0.320, 0.252, 0.263),
    (-0.0350, -0.0437, -0.0331, -0.0401),
)
_CONSTANT = {4: 0.20, 3: 0.16, 1: 0.08}
_FLOODED_SHARE, _FLOODED_CEILING, _HYDROPLANING = 0.5, 0.16, 0.05  # of code 2
_SPEED_STEPS = 40  # over which a mean coefficient is integrated
_UNLIMITED = 1e3  # above any speed in m/s, and any coefficient


class Friction(NamedTuple):
    """The braking coefficient as a function of ground speed.

    It is a cubic in the speed (m/s) with coefficients `c0` to `c3`, capped at `ceiling`. Above
    `hydroplaning_mps` the tyres hydroplane. A landing's own factor on the curve raises it no higher
    than `greatest`, so that no wet or contaminated runway grips better than a dry one.
    `afloat` is the coefficient while hydroplaning. `fluid` is the drag of the water or slush that
    the tyres push aside and throw against the airframe, in N for each (m/s)² of ground speed.
    """

    c0: float
    c1: float
    c2: float
    c3: float
    ceiling: float
    hydroplaning_mps: float
    greatest: float = _UNLIMITED
    afloat: float = _HYDROPLANING
    fluid: float = 0.0


def friction_curve(code: int, aircraft: Aircraft, dry: float) -> Friction:
    """Return the braking coefficient's curve on a runway.

    Args:
        code: The runway condition code (RWYCC), from 1 (ice) to 6 (dry).
        aircraft: The type, whose tyre pressure and anti-skid efficiency count at codes 5 and 2,
            and whose braking factor counts at every code.
        dry: The braking coefficient of a dry runway.
    """
    if code not in CODES:
        raise ValueError(f"runway condition code {code} is not one of 1 to 6")
    factor = aircraft.braking_factor
    dry *= factor
    if code == DRY:
        return constant_friction(dry)
    if code in _CONSTANT:
        return Friction(factor * _CONSTANT[code], 0.0, 0.0, 0.0, dry, _UNLIMITED, dry)
    psi = aircraft.tyre_pressure_psi
    share = factor * aircraft.anti_skid_efficiency * (1.0 if code == WET else _FLOODED_SHARE)
    c0, c1, c2, c3 = (share * term for term in _wet_cubic(psi))
    if code == WET:  # at walking pace the wet curve would pass a dry runway
        return Friction(c0, c1, c2, c3, dry, _UNLIMITED, dry)
    hydroplaning = 0.85 * 9 * math.sqrt(psi) * KNOT
    fluid = FLUID_DRAG_COEFFICIENT * SEA_LEVEL_DENSITY * aircraft.wing_area_m2 / 2
    return Friction(
        c0, c1, c2, c3, factor * _FLOODED_CEILING, hydroplaning, dry, factor * _HYDROPLANING, fluid
    )


@lru_cache(maxsize=64)
def _wet_cubic(psi: float) -> tuple[float, ...]:
    return tuple(
        float(np.interp(psi, _TYRE_PSI, row)) / (100 * KNOT) ** power
        for power, row in enumerate(_WET_POWERS)
    )


def constant_friction(value: float) -> Friction:
    """Return the curve of a braking coefficient that has the same `value` at every speed."""
    return Friction(value, 0.0, 0.0, 0.0, value, _UNLIMITED)


@inline_float32
def coefficient(curve: Friction, v: float) -> float:
    """Return the braking coefficient on `curve` at the ground speed `v` (m/s), in a kernel."""
    grip = min(curve.c0 + v * (curve.c1 + v * (curve.c2 + v * curve.c3)), curve.ceiling)
    # The step to hydroplaning is spread over 1 m/s, so that a fixed time step resolves it.
    lifted = min(max(v - curve.hydroplaning_mps + 0.5, 0.0), 1.0)
    return grip + lifted * (curve.afloat - grip)


@inline_float32
def fluid_drag(curve: Friction, v: float) -> float:
    """Return the drag of water or slush in N at the ground speed `v` (m/s), in a kernel. It grows
    no further once the tyres ride on the fluid.
    """
    ploughing = min(v, curve.hydroplaning_mps)
    return curve.fluid * ploughing * ploughing


@inline_float32
def scaled_coefficient(curve: Friction, v: float, factor: float) -> float:
    """Return `coefficient` for a landing that has its own `factor` on the curve, in a kernel."""
    return min(factor * coefficient(curve, v), curve.greatest)


@kernel
def grip_at(curve: Friction, speed_mps: float) -> float:
    """Return the braking coefficient on `curve` at a ground speed, for callers in Python."""
    return coefficient(curve, speed_mps)


@kernel
def mean_grip(curve: Friction, from_mps: float) -> float:
    """Return the constant braking coefficient that stops the aircraft from the ground speed
    `from_mps` in the same distance as `curve` does.
    """
    total = distance = 0.0
    for step in range(_SPEED_STEPS):
        v = (step + 0.5) / _SPEED_STEPS * from_mps
        total, distance = total + v, distance + v / coefficient(curve, v)
    return total / distance
