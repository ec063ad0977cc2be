"""What no recording gives. These are judgements, not data; an operator can set each of them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

REPORTED = {5: "reported_wet", **{code: f"reported_code_{code}" for code in (4, 3, 2, 1)}}


class Assumed(BaseModel):
    """A value, and the range in which the truth is believed to lie."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    value: Annotated[float, Field(ge=0)]
    low: Annotated[float, Field(ge=0)]
    high: float

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.low <= self.value <= self.high:
            raise ValueError("low, value and high must stand in that order")
        return self

    def at(self, u: float) -> "Assumed":
        """The same range around its quantile u; half of the belief lies on either side."""
        end, part = (self.low, 1 - 2 * u) if u < 0.5 else (self.high, 2 * u - 1)
        if end > 0 and self.value > 0:
            return self.model_copy(update={"value": self.value * (end / self.value) ** part})
        return self.model_copy(update={"value": self.value + (end - self.value) * part})


def _within(value: float, factor: float) -> Assumed:
    return Assumed(value=value, low=value / factor, high=value * factor)


class Assumptions(BaseModel):
    """docs/methods.md explains each. A bare number keeps the default's relative range."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    crew: Literal["reacting", "published"] = "reacting"
    diversion: bool = True
    # Shares of approaches by reported condition; the rest are reported dry.
    reported_wet: Assumed = _within(0.14, 2)
    reported_code_4: Assumed = _within(0.004, 5)
    reported_code_3: Assumed = _within(0.004, 5)
    reported_code_2: Assumed = _within(0.0015, 5)
    reported_code_1: Assumed = _within(0.0005, 5)
    # The surface is one code worse than reported; two codes worse, a tenth as often.
    worse_than_dry: Assumed = _within(0.01, 3)
    worse_than_reported: Assumed = _within(0.05, 3)
    dry_friction: Assumed = Assumed(value=0.42, low=0.35, high=0.50)
    friction_scatter: Assumed = Assumed(value=0.15, low=0.10, high=0.25)
    alarm_deceleration_mps2: Assumed = Assumed(value=2.5, low=1.5, high=3.0)
    reaction_time_s: Assumed = Assumed(value=1.5, low=1.0, high=3.0)
    end_reserve_m: Assumed = _within(60, 2)
    reverser_failure: Assumed = _within(1e-4, 10)
    spoiler_failure: Assumed = _within(1e-5, 10)
    brake_failure: Assumed = _within(1e-6, 10)
    landing_distance_margin: Assumed = Assumed(value=0.15, low=0.0, high=0.15)
    steering_lag_s: Assumed = _within(0.3, 2)
    peak_side_slip_deg: Assumed = _within(10, 1.5)
    fin_factor: Assumed = _within(1, 1.3)
    runway_camber: Assumed = Assumed(value=0.012, low=0.008, high=0.015)
    gustiness: Assumed = _within(0.18, 1.5)
    throttle_gain_per_s: Assumed = _within(0.11, 2)
    throttle_sum_gain_per_s2: Assumed = _within(0.0064, 3)
    engine_lag_s: Assumed = _within(2.4, 1.5)
    path_gain: Assumed = _within(1, 1.5)
    downdraft_scatter_mps: Assumed = _within(0.3, 2)
    energy_window_s: Annotated[float, Field(ge=0.25, le=30)] = 6.0

    @model_validator(mode="before")
    @classmethod
    def _from_numbers(cls, data: Any) -> Any:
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
    def _possible(self) -> Self:
        for name, assumed in self.ranges():
            if assumed.high > _GREATEST.get(name, 1.0):
                raise ValueError(f"{name} cannot exceed {_GREATEST.get(name, 1.0):g}")
        if self.peak_side_slip_deg.low < 5:
            raise ValueError("peak_side_slip_deg cannot be below 5")
        for name in ("dry_friction", "alarm_deceleration_mps2", "reaction_time_s", *_POSITIVE):
            if getattr(self, name).low <= 0:
                raise ValueError(f"{name} must be positive")
        if sum(a.value for name, a in self.ranges() if name.startswith("reported")) > 1 + 1e-9:
            raise ValueError("the reported conditions add up to more than 1")
        return self

    def ranges(self) -> Iterator[tuple[str, Assumed]]:
        return ((name, value) for name, value in self if isinstance(value, Assumed))

    def among(self, names: Sequence[str]) -> dict[str, Any]:
        """As JSON values."""
        return self.model_dump(mode="json", include=set(names))

    def at(self, quantiles: Mapping[str, float]) -> "Assumptions":
        """With these values moved to their quantiles."""
        moved = {name: getattr(self, name).at(u) for name, u in quantiles.items()}
        return self.model_copy(update=moved)


# For all others it is 1.
_GREATEST = {
    "worse_than_dry": 0.9,
    "worse_than_reported": 0.9,
    "alarm_deceleration_mps2": 10.0,
    "reaction_time_s": 20.0,
    "end_reserve_m": 1000.0,
    "steering_lag_s": 3.0,
    "peak_side_slip_deg": 30.0,
    "fin_factor": 3.0,
    "runway_camber": 0.05,
    "throttle_sum_gain_per_s2": 0.1,
    "engine_lag_s": 15.0,
    "path_gain": 3.0,
    "downdraft_scatter_mps": 3.0,
}
_POSITIVE = ("steering_lag_s", "engine_lag_s", "path_gain")
