"""Defines a simulated airline on real runways. Its figures say nothing about those airports.

One runway is slippery when wet. That is invented, and only the recordings tell the product of it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from stopmargin.models.flight.runways.ourairports import packaged_runways
from stopmargin.models.flight.runways.runway_end import RunwayEnd
from stopmargin.models.physics.aircraft import Aircraft, load_aircraft
from stopmargin.models.recorder.layouts.layout import Layout
from stopmargin.models.uq.streams import stream
from stopmargin.services.demo.braking import roll_out
from stopmargin.services.demo.flights import Arrival, arrive, depart, joined
from stopmargin.services.demo.recorder import record, with_clock
from stopmargin.services.presentation.labels import DEMO_OPERATOR

OPERATOR = DEMO_OPERATOR
_FIRST_DAY, _DAYS = date(2025, 1, 6), 360  # over which each fleet's files are spread
_FLIGHTS_A_FILE = 8
# All figures of the airline are by judgement.
_WET_SHARE, _GRIP_SCATTER = 0.3, 0.12
_MOST_TAILWIND_MPS = 4.0  # with more, the airport turns its runway around


@dataclass(frozen=True)
class Destination:
    """A runway that a fleet lands on. For a short one, the aircraft is lighter, and the crew
    touches down earlier and brakes sooner and harder.

    Attributes:
        airport: The airport's ICAO code.
        runway: The runway end's designator.
        landings: The number of landings to simulate.
        mass_kg: The mean landing mass.
        touchdown_m: The median touchdown distance from the threshold.
        brake_delay_s: The median time from touchdown until the brakes are applied.
        deceleration_mps2: The median deceleration that crews aim for.
        wet_grip: The median friction when wet, over the planning curve.
    """

    airport: str
    runway: str
    landings: int
    mass_kg: float
    touchdown_m: float
    brake_delay_s: float
    deceleration_mps2: float
    wet_grip: float = 1.4


NETWORK = {
    "A320": (
        Destination("EDDH", "23", 52, 60_000, 480, 4.0, 1.7),
        Destination("LOWI", "26", 44, 58_000, 390, 2.2, 2.2),
        Destination("EGJJ", "26", 40, 55_000, 320, 1.6, 2.5),
    ),
    "B738": (
        Destination("EDDH", "23", 40, 60_000, 490, 4.0, 1.8),
        Destination("EHRD", "24", 64, 61_000, 420, 2.2, 2.4, wet_grip=0.5),
        Destination("LOWI", "26", 6, 58_000, 390, 2.2, 2.3),
    ),
    "RJ85": (Destination("EGLC", "27", 50, 32_500, 220, 1.4, 2.4),),
}


def runway_end(airport: str, name: str) -> RunwayEnd:
    """Return the packaged runway end `name`, such as "23", of the ICAO code `airport`."""
    return next(e for e in packaged_runways() if e.airport == airport and e.name == name)


def _arrival(
    aircraft: Aircraft, to: Destination, runway: RunwayEnd, rng: np.random.Generator
) -> Arrival:
    """Draw one arrival. A fast approach floats further, and a long landing is braked harder."""
    fast, long, hard = rng.standard_normal(3)
    long = 0.5 * fast + 0.87 * long
    heaviest = aircraft.max_landing_mass_kg
    mass = rng.normal(to.mass_kg, 0.1 * (heaviest - aircraft.empty_mass_kg))
    headwind, crosswind = rng.normal(3.5, 2.5), rng.normal(0, 3)
    headwind = -headwind if headwind < -_MOST_TAILWIND_MPS else headwind
    wet, grip = rng.random() < _WET_SHARE, to.wet_grip * rng.lognormal(0, _GRIP_SCATTER)
    wind = np.hypot(headwind, crosswind)
    return Arrival(
        aircraft,
        runway,
        mass_kg=min(mass, heaviest),
        touchdown_m=to.touchdown_m * float(np.exp(0.18 * long)),
        lateral_m=rng.normal(-0.15 * crosswind, 1.5),
        speed_excess_mps=1.8 * fast - 1.0,
        headwind_mps=headwind,
        crosswind_mps=crosswind,
        temperature_c=rng.normal(12, 7),
        sink_mps=rng.gamma(8, 0.09),
        flare_s=6 * float(np.exp(0.15 * long)),
        spoiler_delay_s=1.2 * rng.lognormal(0, 0.25),
        brake_delay_s=to.brake_delay_s * rng.lognormal(0, 0.3),
        reverser_delay_s=2.5 * rng.lognormal(0, 0.25),
        reverse_n1=float(np.clip(rng.normal(0.78 if wet else 0.7, 0.08), 0.35, 0.87)),
        deceleration_mps2=to.deceleration_mps2 * float(np.exp(0.04 * long + 0.1 * hard)),
        pitch_deg=aircraft.approach_pitch_deg + 2.5 - 0.4 * fast + rng.normal(0, 0.6),
        crab_kept=rng.uniform(0.2, 0.7),
        swerve_m=rng.normal(-0.3 * crosswind, 0.8),
        shear_mps=rng.normal(0.4 * headwind, 1.0),
        gust_mps=(0.3 + 0.06 * wind) * rng.lognormal(0, 0.25),
        wet_grip=grip if wet else None,
    )


def arrivals_of(designator: str) -> list[Arrival]:
    """Return the arrivals of the fleet of the aircraft type `designator`, the same every time."""
    rng, aircraft = stream(0, "demo", designator), load_aircraft(designator)
    places = {to: runway_end(to.airport, to.runway) for to in NETWORK[designator]}
    legs = [to for to in places for _ in range(to.landings)]
    return [_arrival(aircraft, legs[i], places[legs[i]], rng) for i in rng.permutation(len(legs))]


def recordings(designator: str, layout: Layout) -> Iterator[bytes]:
    """Yield the ARINC 717 files of the fleet of the aircraft type `designator`, in `layout`.

    The files are the same every time, so a second demo recognises them as already stored.
    """
    rng, arrivals = stream(0, "demo noise", designator), arrivals_of(designator)
    for first in range(0, len(arrivals), _FLIGHTS_A_FILE):
        parts = []
        for i in range(first, min(first + _FLIGHTS_A_FILE, len(arrivals))):
            a = arrivals[i]
            parts += [depart(arrivals[i - 1].runway, a, rng), arrive(a, rng, roll_out(a))]
        day = _FIRST_DAY + timedelta(days=_DAYS * first // len(arrivals))
        yield record(with_clock(joined(parts), day), layout).astype("<u2").tobytes()
