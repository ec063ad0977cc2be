"""The assumptions of the risk models: the quantities that no recording gives.

The defaults are judgements, except `long_landing_rate`, which is fitted to the accident record. An
operator can set each of them. The titles and
descriptions here are the source of the dashboard's labels and of docs/reference/assumptions.md.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

# The assumption that holds the share of each runway condition code (RWYCC). Code 6 gets the rest.
REPORTED = {5: "reported_wet", **{code: f"reported_code_{code}" for code in (4, 3, 2, 1)}}


class Assumed(BaseModel):
    """An assumed value, with the range in which the truth is believed to lie.

    Attributes:
        value: The best estimate, which is the median of the belief.
        low: The lower end of the range, in the same unit.
        high: The upper end of the range, in the same unit.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    value: Annotated[float, Field(ge=0)]
    low: Annotated[float, Field(ge=0)]
    high: float

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.low <= self.value <= self.high:
            raise ValueError("low, value and high must stand in that order")
        return self

    def times(self, factor: float) -> "Assumed":
        """Return a share or a probability with its value and range multiplied by `factor`."""
        value, low, high = (min(factor * one, 1.0) for one in (self.value, self.low, self.high))
        return Assumed(value=value, low=low, high=high)

    def at(self, u: float) -> "Assumed":
        """Return a copy whose value is the quantile `u` (0 to 1) of the belief. The range stays.

        Half of the belief lies on either side of the value. Each half is log-uniform, or uniform
        if it reaches zero.
        """
        end, part = (self.low, 1 - 2 * u) if u < 0.5 else (self.high, 2 * u - 1)
        if end > 0 and self.value > 0:
            return self.model_copy(update={"value": self.value * (end / self.value) ** part})
        return self.model_copy(update={"value": self.value + (end - self.value) * part})


def _within(value: float, factor: float) -> Assumed:
    """Return `value` with a range from `value / factor` to `value * factor`."""
    return Assumed(value=value, low=value / factor, high=value * factor)


class Assumptions(BaseModel):
    """All assumptions of the risk models. Each field has a title and a description.

    A bare number given for a field of the type `Assumed` keeps the default's relative range.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    crew: Literal["reacting", "published"] = Field(
        default="reacting",
        title="Crew braking model",
        description='A "reacting" crew brakes normally until the deceleration required to stop '
        "passes a threshold, and then brakes fully. This is the default because "
        "crews roll gently to a far exit, and a model that let them go on so would "
        'find overruns on every long runway. A "published" crew brakes normally to '
        "80 kt and fully from there, as in the literature.",
    )
    diversion: bool = Field(
        default=True,
        title="Crews divert if the runway is too short or too windy",
        description="If true, crews do not land where the landing distance required on the "
        "reported surface, without reverse thrust and with its margin, exceeds the "
        "landing distance available. The dispatch rule and go-arounds apply too, and "
        "for veer-offs the crosswind limit of the reported surface. Where recorded "
        "landings pass a limit on distance, it moves beyond them. The risk is "
        "per landing made.",
    )
    dispatch_compliance: Assumed = Field(
        default=Assumed(value=0.8, low=0.5, high=1.0),
        title="Share of flights that the dispatch rule holds back",
        description="A flight may be dispatched only if its certified landing distance is within "
        "60 % of the runway, with 15 % more distance if the runway is not dry. This "
        "share of the flights that break the rule on arrival do not come; for the "
        "rest, the forecast was wrong.",
    )
    go_around_rate: Assumed = Field(
        default=_within(0.03, 3),
        title="Usual share of long or fast landings that go around",
        description="The share of crews that go around rather than touch down beyond the "
        "touchdown zone or more than 10 kt fast. Industry studies find about 3 % for "
        "unstable approaches.",
    )
    go_around_float: Assumed = Field(
        default=_within(0.06, 2),
        title="Further float at which half of the crews go around, share of the LDA",
        description="Crews grow readier to go around the further they float past the touchdown "
        "zone, or past the fleet's longest ordinary touchdowns. About half do after "
        "this much more of the landing distance available.",
    )
    long_landing_rate: Assumed = Field(
        default=_within(3.1e-4, 5),
        title="Probability of a long and fast landing that is continued",
        description="The share of landings that float far beyond the fleet's ordinary touchdowns, "
        "up to 15 kt fast. The default is fitted to the accident record, by "
        "benchmarks/validation/reference_network.py. It is then multiplied by how often the "
        "fleet's own approaches are unstable and its landings long, against the "
        "industry's.",
    )
    long_landing_float: Assumed = Field(
        default=_within(0.12, 1.25),
        title="Extra float of a long and fast landing, share of the LDA",
        description="The scale of the half-normal distribution of how much further such a landing "
        "floats. It is a share of the landing distance available, since crews go on "
        "floating while the runway ahead looks long enough.",
    )
    pressed_reverse: Assumed = Field(
        default=Assumed(value=0.85, low=0.5, high=1.0),
        title="Reverse thrust that a pressed crew adds, share",
        description="How far a crew at maximum braking goes from its usual reverse thrust to full "
        "reverse. It also varies from crew to crew. The fleet's pressed landings are "
        "weighed against this value.",
    )
    held_reverse: Assumed = Field(
        default=Assumed(value=0.8, low=0.3, high=1.0),
        title="Reverse thrust that a pressed crew holds at low speed, share",
        description="The share of its reverse thrust that a crew at maximum braking keeps below "
        "60 kt, where it would normally select idle. The fleet's pressed landings are "
        "weighed against this value.",
    )
    reported_wet: Assumed = Field(
        default=_within(0.14, 2),
        title="Share of approaches reported wet",
        description="The share of approaches for which a wet runway (runway condition code 5) is "
        "reported. Approaches in none of the reported shares are reported dry. "
        "Imported weather reports can replace the default of each share, but never a "
        "share that you set.",
    )
    reported_code_4: Assumed = Field(
        default=_within(0.004, 5),
        title="Share of approaches reported as RWYCC 4",
        description="The share of approaches for which runway condition code 4 (good to medium "
        "braking) is reported. The default is for a temperate climate, and "
        "follows the temperatures recorded at each airport.",
    )
    reported_code_3: Assumed = Field(
        default=_within(0.004, 5),
        title="Share of approaches reported as RWYCC 3",
        description="The share of approaches for which runway condition code 3 (medium braking) "
        "is reported. The default is for a temperate climate, and follows "
        "the temperatures recorded at each airport.",
    )
    reported_code_2: Assumed = Field(
        default=_within(0.0015, 5),
        title="Share of approaches reported as RWYCC 2",
        description="The share of approaches for which runway condition code 2 (medium to poor "
        "braking) is reported, for standing water or slush.",
    )
    reported_code_1: Assumed = Field(
        default=_within(0.0005, 5),
        title="Share of approaches reported as RWYCC 1",
        description="The share of approaches for which runway condition code 1 (poor braking) is "
        "reported. The default is for a temperate climate, and follows "
        "the temperatures recorded at each airport.",
    )
    worse_than_dry: Assumed = Field(
        default=_within(0.01, 3),
        title="Probability that a runway reported dry is worse",
        description="The probability that a runway reported dry is in truth wet. It is at code 4 a "
        "tenth as often, times the share of snow and ice in the other reports.",
    )
    worse_than_reported: Assumed = Field(
        default=_within(0.05, 3),
        title="Probability that a wet or contaminated runway is worse than reported",
        description="The probability that a runway with any report other than dry is in truth "
        "one condition code worse, and a tenth as often two codes worse. Codes 4, 3 "
        "and 1 need snow or ice, so for a wet or flooded runway these are multiplied "
        "by the share of snow and ice in the reports other than dry.",
    )
    standing_water: Assumed = Field(
        default=_within(2e-4, 5),
        title="Probability of unreported standing water on a wet runway",
        description="The probability that a wet runway is in truth flooded (condition code 2). "
        "Rain heavy enough for that falls in about a thousandth of the wet hours, and "
        "most of it is reported or waited out.",
    )
    dry_friction: Assumed = Field(
        default=Assumed(value=0.42, low=0.35, high=0.50),
        title="Braking coefficient on a dry runway",
        description="The greatest braking force on a dry runway (condition code 6), as a share "
        "of the load on the braked wheels.",
    )
    friction_scatter: Assumed = Field(
        default=Assumed(value=0.15, low=0.10, high=0.25),
        title="Scatter of friction, log-normal σ",
        description="The standard deviation of the logarithm of the factor by which the friction "
        "of one landing differs from the nominal friction of its surface. On a wet "
        "runway, the scatter that friction-limited landings measure replaces it. A dry "
        "runway has half of it.",
    )
    alarm_deceleration_mps2: Assumed = Field(
        default=Assumed(value=2.5, low=1.5, high=3.0),
        title="Required deceleration that triggers maximum braking, m/s²",
        description="A reacting crew changes from normal to maximum braking once the "
        "deceleration required to stop passes this threshold. Where poor braking is "
        "reported, the threshold is lower in proportion to the friction. It is never "
        "below the crew's normal braking, nor above what the runway gives. It also "
        "varies over its range from crew to crew.",
    )
    reaction_time_s: Assumed = Field(
        default=Assumed(value=1.5, low=1.0, high=3.0),
        title="Reaction time before maximum braking, s",
        description="The time from the trigger until the crew brakes fully. It also varies over "
        "its range from crew to crew. The fleet's pressed landings are weighed against "
        "this value.",
    )
    end_reserve_m: Assumed = Field(
        default=_within(60, 2),
        title="Aiming point before the runway end, m",
        description="A reacting crew aims to stop this far short of the end. Without such a "
        "reserve, any reaction time would carry a slow aircraft over the end.",
    )
    reverser_failure: Assumed = Field(
        default=_within(1e-4, 10),
        title="Probability of a reverser failure, per landing",
        description="The probability that a thrust reverser fails. Landings on which the crew "
        "leaves reverse unused enter separately, at their observed rate.",
    )
    spoiler_failure: Assumed = Field(
        default=_within(1e-5, 10),
        title="Probability of a spoiler failure, per landing",
        description="The probability that the ground spoilers fail. Landings on which the crew "
        "leaves them unused enter separately, at their observed rate.",
    )
    brake_failure: Assumed = Field(
        default=_within(1e-6, 10),
        title="Probability of losing half the brakes, per landing",
        description="The probability that half the wheel brakes fail. In a veer-off they are "
        "those of one side.",
    )
    landing_distance_margin: Assumed = Field(
        default=Assumed(value=0.15, low=0.0, high=0.15),
        title="Safety margin on the landing distance required, share",
        description="The share that crews add to the landing distance required before they "
        "compare it with the landing distance available, and decide whether to "
        "divert. The range reaches down to crews that add nothing.",
    )
    steering_lag_s: Assumed = Field(
        default=_within(0.3, 2),
        title="Steering lag, s",
        description="The lag with which the crew's rudder and nosewheel steering follow a "
        "deviation. It also varies over its range from crew to crew.",
    )
    peak_side_slip_deg: Assumed = Field(
        default=_within(10, 1.5),
        title="Tyre slip angle at peak side force, deg",
        description="The side-slip angle at which a tyre gives its greatest side force, in "
        "Pacejka's formula.",
    )
    fin_factor: Assumed = Field(
        default=_within(1, 1.3),
        title="Weathercock stability factor",
        description="A factor on the aerodynamic yawing moment that turns the nose into the "
        "wind. At 1 the moment is that judged typical of a narrow-body jet.",
    )
    runway_camber: Assumed = Field(
        default=Assumed(value=0.012, low=0.008, high=0.015),
        title="Runway camber, m/m",
        description="The transverse slope of the runway, from the centre line down to each edge.",
    )
    gustiness: Assumed = Field(
        default=_within(0.18, 1.5),
        title="Lateral gust intensity, share of the wind speed",
        description="The standard deviation of a side gust during the roll-out, divided by the "
        "wind speed.",
    )
    throttle_gain_per_s: Assumed = Field(
        default=_within(0.11, 2),
        title="Autothrottle proportional gain, 1/s",
        description="The acceleration commanded for each unit of airspeed error on the approach. "
        "Once ten approaches of a fleet show the gain, their median is weighed "
        "against this range.",
    )
    throttle_sum_gain_per_s2: Assumed = Field(
        default=_within(0.0064, 3),
        title="Autothrottle integral gain, 1/s²",
        description="The acceleration commanded for each unit of the time integral of the "
        "airspeed error. Once ten approaches of a fleet show the gain, their median "
        "is weighed against this range.",
    )
    engine_lag_s: Assumed = Field(
        default=_within(2.4, 1.5),
        title="Engine lag, s",
        description="The time constant with which thrust follows its command on the approach.",
    )
    path_gain: Assumed = Field(
        default=_within(1, 1.5),
        title="Glide-slope tracking gain factor",
        description="A factor on the gains of the loop that holds the glide slope. Above 1, the "
        "glide slope is tracked more tightly.",
    )
    downdraft_scatter_mps: Assumed = Field(
        default=_within(0.3, 2),
        title="Standard deviation of downdrafts, m/s",
        description="The standard deviation of the vertical wind on the approach, which no "
        "recorder gives.",
    )
    energy_window_s: Annotated[float, Field(ge=0.25, le=30)] = Field(
        default=6.0,
        title="Duration that counts as low energy, s",
        description="A low-energy incident needs the energy to stay below that of flight one dot "
        "low and 5 kt slow for this long. It defines the incident, so it has no "
        "range.",
    )

    @model_validator(mode="before")
    @classmethod
    def _expand_bare_numbers(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        data = dict(data)
        for name, field in cls.model_fields.items():
            given, default = data.get(name), field.default
            if isinstance(default, Assumed) and isinstance(given, int | float | str):
                value = float(given)
                high = value * (default.high / default.value)
                data[name] = {
                    "value": value,
                    "low": value * (default.low / default.value),
                    "high": max(min(high, _GREATEST.get(name, 1.0)), value),
                }
        return data

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        for name, assumed in self.ranges():
            if assumed.high > _GREATEST.get(name, 1.0):
                raise ValueError(f"{name} cannot exceed {_GREATEST.get(name, 1.0):g}")
        if self.peak_side_slip_deg.low < _LEAST_PEAK_SIDE_SLIP_DEG:
            raise ValueError(f"peak_side_slip_deg cannot be below {_LEAST_PEAK_SIDE_SLIP_DEG}")
        for name in _POSITIVE:
            if getattr(self, name).low <= 0:
                raise ValueError(f"{name} must be positive")
        if sum(a.value for name, a in self.ranges() if name.startswith("reported")) > 1 + _ROUNDING:
            raise ValueError("the reported conditions add up to more than 1")
        return self

    def ranges(self) -> Iterator[tuple[str, Assumed]]:
        """Yield the name and the `Assumed` of each assumption that has a range."""
        return ((name, value) for name, value in self if isinstance(value, Assumed))

    def among(self, names: Sequence[str]) -> dict[str, Any]:
        """Return the assumptions that `names` lists, as JSON values by name."""
        return self.model_dump(mode="json", include=set(names))

    def at(self, quantiles: Mapping[str, float]) -> "Assumptions":
        """Return a copy with each assumption in `quantiles` moved to that quantile (0 to 1)."""
        moved = {name: getattr(self, name).at(u) for name, u in quantiles.items()}
        return self.model_copy(update=moved)


# The greatest value that an assumption may take, by judgement. For all others it is 1.
_GREATEST = {
    "worse_than_dry": 0.9,
    "worse_than_reported": 0.9,
    "alarm_deceleration_mps2": 10.0,
    "reaction_time_s": 20.0,
    "end_reserve_m": 1000.0,
    "long_landing_float": 0.5,
    "steering_lag_s": 3.0,
    "peak_side_slip_deg": 30.0,
    "fin_factor": 3.0,
    "runway_camber": 0.05,
    "throttle_sum_gain_per_s2": 0.1,
    "engine_lag_s": 15.0,
    "path_gain": 3.0,
    "downdraft_scatter_mps": 3.0,
}
_POSITIVE = (
    "dry_friction",
    "long_landing_float",
    "go_around_float",
    "alarm_deceleration_mps2",
    "reaction_time_s",
    "steering_lag_s",
    "engine_lag_s",
    "path_gain",
)
_LEAST_PEAK_SIDE_SLIP_DEG = 5  # by judgement: half the default
_ROUNDING = 1e-9  # shares that add up to 1 on paper may exceed it by this much in floating point
