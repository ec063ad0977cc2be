"""What a fleet's recordings show of its crews in the two situations that lead to overruns.

Pressed landings, in which the crew needed all it had, show how much reverse thrust crews then use,
and how soon. Unstable approaches and long landings show how readily crews continue a bad landing.
"""

import math
from collections.abc import Sequence

import numpy as np

from stopmargin.models.flight.measurements.events import Thresholds
from stopmargin.models.physics.aircraft import Aircraft
from stopmargin.models.risk.assumptions import Assumed, Assumptions
from stopmargin.models.risk.incident import Sample
from stopmargin.models.risk.notes import Note, NoteKind
from stopmargin.models.serialisation import Floats
from stopmargin.models.units import FOOT, KNOT

# These are by judgement. An assumption about pressed crews counts as this many pressed landings.
_ASSUMED_LANDINGS = 5
_LEAST_ROOM = 0.04  # with less of full reverse left to add, the recordings cannot show it added
_RUNNING_DOWN = 0.15  # the share of reverse thrust that is left at 45 kt after idle at 60 kt
_QUICKEST_S, _SLOWEST_S = 0.5, 6.0  # limits on the measured reaction time
_EVENTS = Thresholds()  # the defaults, so that an operator's own do not move its risk
# A landing is long beyond either of these, as a medium event is.
_LONG_M, _LONG_SHARE = _EVENTS.long_landing_m[1], _EVENTS.long_landing_share[1]
# An approach is unstable if it passes one of these at 500 ft, as a low event does.
UNSTABLE = {
    "speed_deviation_500ft_mps": _EVENTS.unstable_fast_kt[0] * KNOT,
    "sink_500ft_mps": _EVENTS.unstable_sink_ft_min[0] * FOOT / 60,
    "flap_to_go_500ft_deg": _EVENTS.unstable_flap_deg[0],
}
# The industry's share of unstable approaches is a published figure. That of long landings is taken
# to be the same, and each counts as this many events against the fleet's own.
_INDUSTRY_SHARE, _ASSUMED_EVENTS = 0.03, 2.0
_NOTABLE_FACTOR = 1.5


def _column(fleet: Sequence[Sample], name: str) -> Floats:
    return np.concatenate([sample.measurements[name] for sample in fleet])


def with_pressed_landings(
    fleet: Sequence[Sample], aircraft: Aircraft, given: Assumptions
) -> tuple[Assumptions, list[Note]]:
    """Return the `given` assumptions weighed against the pressed landings of `fleet`, and notes."""
    pressed = _column(fleet, "crew_pressed") == 1
    share = aircraft.reverse_share(_column(fleet, "reverse_n1_percent") / 100)
    share = np.where(_column(fleet, "reversers_used") == 0, 0.0, np.minimum(share, 1.0))
    usual = share[~pressed & np.isfinite(share)]
    room = 1 - float(usual.mean()) if usual.size else 0.0
    added = 1 - (1 - share[pressed]) / room if room >= _LEAST_ROOM else np.empty(0)
    held = (_column(fleet, "reverse_held_share") - _RUNNING_DOWN) / (1 - _RUNNING_DOWN)
    measured = {
        "pressed_reverse": (added, 0.0, 1.0),
        "held_reverse": (held[pressed], 0.0, 1.0),
        "reaction_time_s": (_column(fleet, "braking_reaction_s")[pressed], _QUICKEST_S, _SLOWEST_S),
    }
    updates = {}
    for name, (values, low, high) in measured.items():
        if (known := values[np.isfinite(values)]).size:
            weight = known.size / (known.size + _ASSUMED_LANDINGS)
            seen = float(np.clip(known.mean(), low, high))
            updates[name] = _weighed(getattr(given, name), seen, weight, name == "reaction_time_s")
    if not updates:
        return given, []
    count = int(pressed.sum())
    text = (
        f"what a pressed crew does rests to {count / (count + _ASSUMED_LANDINGS):.0%} on the "
        f"fleet's {count:,} pressed landing{'s' * (count != 1)}"
    )
    return given.model_copy(update=updates), [Note(NoteKind.CREW_MEASURED, text)]


def _weighed(assumed: Assumed, seen: float, weight: float, keeps_range: bool) -> Assumed:
    """Return `assumed` moved toward the measured value `seen`, whose `weight` is from 0 to 1.

    A share's range narrows as a standard error does. With `keeps_range` it moves in proportion
    instead, since it is also how far crews differ.
    """
    value, kept = assumed.value + weight * (seen - assumed.value), math.sqrt(1 - weight)
    if keeps_range:
        factor = value / assumed.value
        return Assumed(value=value, low=factor * assumed.low, high=factor * assumed.high)
    low = max(value - kept * (assumed.value - assumed.low), 0.0)
    return Assumed(value=value, low=low, high=min(value + kept * (assumed.high - assumed.value), 1))


def with_long_landings(
    fleet: Sequence[Sample], given: Assumptions
) -> tuple[Assumptions, list[Note]]:
    """Return the `given` assumptions with the rate of long and fast landings scaled to `fleet`.

    A third of the rate moves with its unstable approaches and a third with its long landings, each
    as the mean of a gamma-Poisson posterior. The last third stays, since most overruns follow a
    stable approach, and no number of good landings can rule out a rare bad one.
    """
    lengths = np.concatenate([np.full(len(s), s.runway.landing_distance_m) for s in fleet])
    long = _column(fleet, "touchdown_distance_m") / np.minimum(_LONG_M, _LONG_SHARE * lengths)
    unstable = np.fmax.reduce([_column(fleet, name) / most for name, most in UNSTABLE.items()])
    ratios = [
        ((usage > 1).sum() + _ASSUMED_EVENTS)
        / (_INDUSTRY_SHARE * np.isfinite(usage).sum() + _ASSUMED_EVENTS)
        for usage in (long, unstable)
    ]
    factor, notes = float(np.mean([1.0, *ratios])), []
    if factor >= _NOTABLE_FACTOR:
        text = (
            f"{(unstable > 1).sum():,} unstable approaches and {(long > 1).sum():,} long landings "
            f"in {lengths.size:,} make a long and fast landing {factor:.1f} times as likely as in "
            "the industry"
        )
        notes.append(Note(NoteKind.CREW_MEASURED, text))
    rate = given.long_landing_rate.times(factor)
    return given.model_copy(update={"long_landing_rate": rate}), notes
