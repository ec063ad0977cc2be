"""The landing distance that a crew looks up on approach.

It is the handbook's landing of `reference_landing`, 5 kt above V_REF and with no credit for reverse
thrust. As in their manual it is a table, by mass, wind and air density.
"""

from collections.abc import Callable

import numpy as np

from stopmargin.models.jit import inline, kernel
from stopmargin.models.physics.ground.point_mass import Situation, constants
from stopmargin.models.physics.ground.reference_landing import ReferenceLanding, factored_wind, fly
from stopmargin.models.serialisation import Floats
from stopmargin.models.units import KNOT, SEA_LEVEL_DENSITY

_SPEED_EXCESS_MPS = 5 * KNOT
# Each axis is its first value, its step and its count. The distance is nearly linear along each.
_MASSES = 0.5, 0.1, 7  # as shares of the maximum landing mass
_WINDS = -12.0, 3.0, 9  # m/s; calm is on the grid, since the wind's factor changes there
_THINNESS = 0.85, 0.15, 6  # the density at sea level over the air's: up to 4,000 m on a hot day
_AXES = (first + step * np.arange(count) for first, step, count in (_MASSES, _WINDS, _THINNESS))
_GRID = np.array(np.meshgrid(*_AXES, indexing="ij"))
_TABLES: dict[object, Floats] = {}
_MOST_TABLES = 4096


def rolled_distance(
    situation: Situation, mass_kg: Floats, wind: Floats, density: Floats, flaps: str | None = None
) -> Floats:
    """Simulate the manual's landing, and return the distance from the threshold to the stop.

    Args:
        situation: The aircraft, friction and slope. The crew's aim point is ignored.
        mass_kg: The landing masses, with shape (n,).
        wind: The reported headwinds in m/s, with shape (n,). As in a manual, half of a headwind
            counts, and a tailwind counts one and a half times.
        density: The air densities in kg/m³, with shape (n,).
        flaps: The name of the flap setting, or None for the type's usual one.

    Returns:
        The distances in m, with shape (n,).
    """
    landing = ReferenceLanding(mass_kg, factored_wind(wind), density, _SPEED_EXCESS_MPS, flaps)
    return fly(landing, situation).stop_m


def landing_distance(
    situation: Situation, mass_kg: Floats, wind: Floats, density: Floats, flaps: str | None = None
) -> Floats:
    """Approximate `rolled_distance`, with the same arguments and result, by interpolating in a
    cached table.
    """
    return manual(situation, flaps)(mass_kg, wind, density)


def manual(situation: Situation, flaps: str | None) -> Callable[[Floats, Floats, Floats], Floats]:
    """Return `landing_distance` for this `situation` and these `flaps`, as a function of the mass,
    the wind and the density.
    """
    aircraft = situation.aircraft
    heaviest, setting = aircraft.max_landing_mass_kg, aircraft.flap_setting(flaps)
    key = (
        constants(situation)[:-3], situation.friction, heaviest, aircraft.aircraft_class,
        aircraft.reference_speed_mps * setting.speed_factor, setting.drag, setting.lift,
    )  # fmt: skip
    if (table := _TABLES.get(key)) is None:
        if len(_TABLES) >= _MOST_TABLES:
            _TABLES.clear()
        shares, winds, thinness = _GRID.reshape(3, -1)
        grid = shares * heaviest, winds, SEA_LEVEL_DENSITY / thinness
        table = _TABLES[key] = rolled_distance(situation, *grid, flaps).reshape(_GRID.shape[1:])

    def look_up(mass_kg: Floats, wind: Floats, density: Floats) -> Floats:
        found = np.array((mass_kg / heaviest, wind, density), dtype=np.float64)
        _look_up(table, found)
        return np.asarray(found[0])

    return look_up


@inline
def _place(value: float, axis: tuple[float, float, int]) -> tuple[int, float]:
    """Return the cell of `value` on the axis and its fraction of that cell. Beyond the table's
    ends, the outermost cell is extrapolated.
    """
    steps = (value - axis[0]) * (1 / axis[1])
    cell = min(max(int(steps), 0), axis[2] - 2)
    return cell, steps - cell


@kernel
def _look_up(table: Floats, cases: Floats) -> None:
    """Replace the first row of `cases` (share of mass, wind and density) by the distance."""
    for n in range(cases.shape[1]):
        (i, a), (j, b) = _place(cases[0, n], _MASSES), _place(cases[1, n], _WINDS)
        k, c = _place(SEA_LEVEL_DENSITY / cases[2, n], _THINNESS)
        total = 0.0
        for di in range(2):
            for dj in range(2):
                low, high = table[i + di, j + dj, k], table[i + di, j + dj, k + 1]
                total += (a if di else 1 - a) * (b if dj else 1 - b) * (low + c * (high - low))
        cases[0, n] = total
