"""Monitoring events: measurements beyond thresholds."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from stopmargin.models.units import FOOT, KNOT

SEVERITIES = ("low", "medium", "high")
GATES_FT = (1000, 500)  # above the airfield
Values = Mapping[str, Any]


def _rising(levels: tuple[float, float, float]) -> tuple[float, float, float]:
    if not levels[0] <= levels[1] <= levels[2]:
        raise ValueError("give three rising thresholds: low, medium, high")
    return levels


Levels = Annotated[tuple[float, float, float], AfterValidator(_rising)]


class Thresholds(BaseModel):
    """The low, medium and high thresholds of each event, in the units that crews use.

    The defaults are starting values by judgement, set near common stable-approach criteria.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    long_landing_m: Levels = Field(
        default=(750, 900, 1050),
        title="Long landing: touchdown distance, m",
        description="Measured from the threshold. The touchdown zone ends near 900 m.",
    )
    long_landing_share: Levels = Field(
        default=(0.33, 0.40, 0.50),
        title="Long landing: touchdown distance, share of the LDA",
        description="On a short runway, the touchdown zone ends at a third of the landing "
        "distance available.",
    )
    fast_landing_kt: Levels = Field(
        default=(10, 15, 20),
        title="Fast landing: airspeed above the target at 50 ft, kt",
        description="An excess of 10 kt adds about 15 % to the kinetic energy.",
    )
    hard_landing_g: Levels = Field(
        default=(1.7, 1.9, 2.1),
        title="Hard landing: load factor, g",
        description="The defaults lie below usual inspection limits. Take yours from the "
        "maintenance manual.",
    )
    hard_landing_ft_min: Levels = Field(
        default=(480, 540, 600),
        title="Hard landing: sink rate, ft/min",
        description="Landing gear is designed for 600 ft/min. Take your values from the "
        "maintenance manual.",
    )
    bounced_landing_s: Levels = Field(
        default=(0.2, 1, 2),
        title="Bounced landing: longest bounce, s",
        description="A second in the air is about a metre of height.",
    )
    off_centre_landing_m: Levels = Field(
        default=(6, 9, 12),
        title="Off-centre landing: distance from the centre line, m",
        description="The defaults lie beyond the measurement's error.",
    )
    late_spoilers_s: Levels = Field(
        default=(3, 5, 7),
        title="Late spoilers: delay after touchdown, s",
        description="The defaults are by judgement. Spoilers that are not used at all are of high"
        " severity.",
    )
    late_brakes_s: Levels = Field(
        default=(8, 12, 16),
        title="Late brakes: delay after touchdown, s",
        description="Brakes that are not used at all are of low severity, since crews roll out on"
        " long runways.",
    )
    late_reversers_s: Levels = Field(
        default=(5, 7, 10),
        title="Late reversers: delay after touchdown, s",
        description="Reverse thrust works best at high speed.",
    )
    friction_limited_s: Levels = Field(
        default=(3, 8, 15),
        title="Friction-limited landing: time at the limit, s",
        description="The time for which the surface, and not the crew, limited the braking. "
        "Shorter spells can be noise.",
    )
    tailwind_kt: Levels = Field(
        default=(8, 10, 15),
        title="Tailwind at touchdown, kt",
        description="Aircraft types are limited to 10 or 15 kt.",
    )
    unstable_fast_kt: Levels = Field(
        default=(10, 15, 20),
        title="Unstable approach: airspeed above the target, kt",
        description="Measured at 1,000 or 500 ft, against the final target speed.",
    )
    unstable_slow_kt: Levels = Field(
        default=(5, 8, 10),
        title="Unstable approach: airspeed below the target, kt",
        description="Measured at 1,000 or 500 ft, against the final target speed.",
    )
    unstable_sink_ft_min: Levels = Field(
        default=(1000, 1200, 1500),
        title="Unstable approach: sink rate, ft/min",
        description="Measured at 1,000 or 500 ft. The defaults are near common stable-approach "
        "criteria.",
    )
    unstable_bank_deg: Levels = Field(
        default=(15, 20, 25),
        title="Unstable approach: bank angle, degrees",
        description="Measured at 1,000 or 500 ft, to either side. The defaults are by judgement.",
    )
    unstable_beam_dots: Levels = Field(
        default=(1, 1.5, 2),
        title="Unstable approach: glide slope or localiser deviation, dots",
        description="Measured at 1,000 or 500 ft. The defaults are near common stable-approach "
        "criteria.",
    )
    unstable_flap_deg: Levels = Field(
        default=(2, 5, 10),
        title="Unstable approach: flap still to extend, degrees",
        description="Measured at 1,000 or 500 ft. Gear that is not down is of medium severity at "
        "1,000 ft, and of high severity at 500 ft.",
    )


@dataclass(frozen=True)
class Event:
    """A monitoring event of one landing, with the measurement that gives it its severity."""

    event: str
    severity: str
    measurement: str
    value: float | bool
    threshold: float | None  # in the measurement's unit; None for a state


@dataclass(frozen=True)
class _Rule:
    event: str
    measurement: str
    levels: str
    unit: float = 1.0  # of the thresholds, in the measurement's unit; negative for "below"
    of: Callable[[float], float] = float


_FT_MIN = FOOT / 60
_RULES = (
    _Rule("long_landing", "touchdown_distance_m", "long_landing_m"),
    _Rule("long_landing", "touchdown_share", "long_landing_share"),
    _Rule("fast_landing", "speed_deviation_mps", "fast_landing_kt", KNOT),
    _Rule("fast_landing", "speed_over_reference_mps", "fast_landing_kt", KNOT),
    _Rule("hard_landing", "touchdown_load_factor_g", "hard_landing_g"),
    _Rule("hard_landing", "recorded_load_factor_g", "hard_landing_g"),
    _Rule("hard_landing", "touchdown_sink_mps", "hard_landing_ft_min", _FT_MIN),
    _Rule("bounced_landing", "longest_bounce_s", "bounced_landing_s"),
    _Rule("off_centre_landing", "touchdown_lateral_m", "off_centre_landing_m", of=abs),
    _Rule("late_spoilers", "spoiler_delay_s", "late_spoilers_s"),
    _Rule("late_brakes", "brake_delay_s", "late_brakes_s"),
    _Rule("late_reversers", "reverser_delay_s", "late_reversers_s"),
    _Rule("friction_limited", "friction_limited_s", "friction_limited_s"),
    _Rule("tailwind", "headwind_mps", "tailwind_kt", -KNOT),
    *(
        _Rule(f"unstable_{feet}ft", measurement.format(feet), levels, unit, of)
        for feet in GATES_FT
        for measurement, levels, unit, of in (
            ("speed_deviation_{}ft_mps", "unstable_fast_kt", KNOT, float),
            ("speed_deviation_{}ft_mps", "unstable_slow_kt", -KNOT, float),
            ("sink_{}ft_mps", "unstable_sink_ft_min", _FT_MIN, float),
            ("bank_{}ft_deg", "unstable_bank_deg", 1.0, abs),
            ("glide_slope_{}ft_dots", "unstable_beam_dots", 1.0, float),
            ("localiser_{}ft_dots", "unstable_beam_dots", 1.0, float),
            ("flap_to_go_{}ft_deg", "unstable_flap_deg", 1.0, float),
        )
    ),
)
# States that should be true, and how severe it is if they are not.
_STATES = (
    ("late_spoilers", "spoilers_used", "high"),
    ("late_brakes", "brakes_used", "low"),
    ("unstable_1000ft", "gear_down_1000ft", "medium"),
    ("unstable_500ft", "gear_down_500ft", "high"),
)
# Movements that are events in themselves. They are sound practice, and so of low severity.
MOVEMENTS = ("go_around", "touch_and_go")
EVENTS = (*dict.fromkeys(rule.event for rule in _RULES), *MOVEMENTS)
# The measurements that can raise each event of a landing, or show that it did not happen.
MEASURED_BY = {
    event: (
        *dict.fromkeys(rule.measurement for rule in _RULES if rule.event == event),
        *(measurement for own, measurement, _ in _STATES if own == event),
        *(["reversers_used"] if event == "late_reversers" else []),  # unused ones are not late
    )
    for event in EVENTS
    if event not in MOVEMENTS
}


def _exceedances(values: Values, thresholds: Thresholds) -> Iterator[Event]:
    for rule in _RULES:
        if (value := values.get(rule.measurement)) is not None:
            levels = zip(SEVERITIES, getattr(thresholds, rule.levels), strict=True)
            size = rule.of(value) / rule.unit
            for severity, level in levels:
                if not size >= level:
                    break
                yield Event(
                    rule.event, severity, rule.measurement, value, round(level * rule.unit, 4)
                )
    for event, measurement, severity in _STATES:
        if values.get(measurement) is False:
            yield Event(event, severity, measurement, False, None)


def events_of(values: Values, thresholds: Thresholds) -> list[Event]:
    """Return the events that a landing's measured `values` raise under `thresholds`.

    Each event appears once, at its highest severity. What was not measured raises none.
    """
    worst: dict[str, Event] = {}
    for found in _exceedances(values, thresholds):
        known = worst.setdefault(found.event, found)
        if SEVERITIES.index(found.severity) > SEVERITIES.index(known.severity):
            worst[found.event] = found
    return [worst[event] for event in EVENTS if event in worst]


def events_of_movement(kind: str, values: Values, thresholds: Thresholds) -> list[Event]:
    """Return the events of a go-around or a touch-and-go: the movement itself, whose `kind` is one
    of `MOVEMENTS`, and those that the `values` of its contact raise under `thresholds`.
    """
    return [Event(kind, SEVERITIES[0], kind, True, None), *events_of(values, thresholds)]
