"""Turns random inputs into roll-outs, flown by a crew that reacts when the runway runs short."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, TypeVar, cast

import numpy as np

from stopmargin.models.physics.flaps import FlapEffects, FlapSetting
from stopmargin.models.physics.ground.friction import DRY, WET, friction_curve, mean_grip
from stopmargin.models.physics.ground.point_mass import (
    CONTROLLED_MPS,
    NEVER,
    TAXI_MPS,
    Landings,
    Rollouts,
    Situation,
    roll_out,
)
from stopmargin.models.risk.changes import AUTOBRAKE_DELAY_S
from stopmargin.models.risk.incident import MODEL_ERROR, Columns, Setting
from stopmargin.models.risk.incidents import conditioning, roll_out_inputs
from stopmargin.models.risk.incidents.roll_out_inputs import moved
from stopmargin.models.risk.wet_grip import prior_grip
from stopmargin.models.serialisation import Floats
from stopmargin.models.units import GRAVITY, KNOT, SEA_LEVEL_DENSITY
from stopmargin.models.uq.distributions.pooling import Prior

# The names of failures. A scenario's label joins several with " + ".
REVERSER, NO_REVERSE = "a reverser", "reverse unused"
SPOILERS, BRAKES = "spoilers", "half the brakes"
# Bounds on the scale of the model's error, by judgement. They keep it finite and above zero.
_MIN_DECELERATION_MPS2, _MIN_ERROR_SCALE_M = 0.3, 150
_MAX_SHARE_OF_RUNWAY_LEFT = 0.75
# A crew feels the deceleration that the runway gives, and is pressed once stopping requires this
# share of it. Drag and idle reverse add about this much to the brakes'. Both are by judgement.
_PRESSING_SHARE, _COASTING_MPS2 = 0.8, 0.4
T = TypeVar("T")


@dataclass(frozen=True)
class RollOutModel:
    """The point-mass roll-out of one fleet on one runway end.

    In its methods, `x` holds an array of shape (n,) for each input. `reported` and `actual` are
    runway condition codes (RWYCC), from 1 to 6, and `failure` is a scenario's label of that name.

    Attributes:
        setting: The aircraft, runway, assumptions and changes.
        facts: The constants that the incident has estimated from the landings.
    """

    setting: Setting
    facts: Mapping[str, float]

    _latest: ClassVar["RollOutModel | None"] = None

    @classmethod
    def of(cls, setting: Setting, facts: Mapping[str, float]) -> "RollOutModel":
        """Return the model for these arguments, which is the last one if they are the same objects.

        A Markov chain asks thousands of times for a small batch, and would otherwise spend more
        time in deriving the model's constants than in rolling.
        """
        latest = cls._latest
        if not (latest and latest.setting is setting and latest.facts is facts):
            latest = cls._latest = cls(setting, facts)
        return latest

    def situation(self, code: int) -> Situation:
        """Return what all roll-outs share on a runway with the condition code `code`."""
        return self.kept(RollOutModel._situation, code)

    def kept(self, make: Callable[..., T], *arguments: Hashable) -> T:
        """Return `make(self, *arguments)`, which is worked out only once for this model."""
        if (key := (make, arguments)) not in self._kept:
            self._kept[key] = make(self, *arguments)
        return cast(T, self._kept[key])

    @cached_property
    def _kept(self) -> dict[Hashable, Any]:
        return {}

    def _situation(self, code: int) -> Situation:
        aircraft, runway, a = self.setting.aircraft, self.setting.runway, self.setting.assumptions
        return Situation(
            aircraft,
            friction_curve(code, aircraft, a.dry_friction.value),
            runway.landing_distance_m - a.end_reserve_m.value,
            TAXI_MPS if a.crew == "reacting" else CONTROLLED_MPS,
            runway.slope or 0.0,
            runway.landing_distance_m,
        )

    def _mean_grip(self, code: int) -> float:
        return mean_grip(self.situation(code).friction, CONTROLLED_MPS)

    def density(self, x: Columns) -> Floats:
        """Return the air density in kg/m³."""
        return x["density_ratio"] * self._standard_density

    @cached_property
    def _standard_density(self) -> float:
        return roll_out_inputs.standard_density(self.setting.runway.elevation_m)

    def flaps(self, x: Columns) -> FlapEffects:
        """Return the effects of each landing's flap setting, or of the fleet's only one."""
        if "flap_deg" in x and not self.setting.changes.flaps:
            return self.setting.aircraft.flap_effects(x["flap_deg"])
        return self._usual_effects

    @cached_property
    def _usual_effects(self) -> FlapEffects:
        return self.setting.aircraft.flap_effects(np.array([self.usual_flaps.angle_deg]))

    @cached_property
    def usual_flaps(self) -> FlapSetting:
        """The flap setting of a what-if, or else the fleet's commonest."""
        aircraft = self.setting.aircraft
        if self.setting.changes.flaps:
            return aircraft.flap_setting(self.setting.changes.flaps)
        return aircraft.flap_setting_at(self.facts.get(roll_out_inputs.USUAL_FLAPS, np.nan))

    def ground_speed(self, x: Columns, flaps: FlapEffects | None = None) -> Floats:
        """Return the ground speed at touchdown, in m/s. `flaps` are those of `x`, if known."""
        aircraft, factor = self.setting.aircraft, (flaps or self.flaps(x)).speed_factor
        # Where mass is not recorded, its effect on the speed is already in the speed's scatter.
        mass = x["mass_kg"] if self.facts["mass_recorded"] else aircraft.typical_mass_kg
        airspeed = aircraft.speed_per_root_mass * np.sqrt(mass) * factor + x["speed_excess_mps"]
        if added := self.setting.changes.add_speed_kt:
            airspeed += added * KNOT
        return airspeed * np.sqrt(SEA_LEVEL_DENSITY / self.density(x)) - x["headwind_mps"]

    def error_scale(self, x: Columns, speed: Floats | None = None) -> Floats:
        """Return the rough length in m of the roll to 80 kt, to which the error is relative.

        `speed` is the `ground_speed` of `x`, if known.
        """
        speed = self.ground_speed(x) if speed is None else speed
        braked = (speed * speed - CONTROLLED_MPS**2) / (
            2 * np.maximum(x["braking_deceleration_mps2"], _MIN_DECELERATION_MPS2)
        )
        # A crew that is slow to brake turns to maximum braking in the end.
        longest = _MAX_SHARE_OF_RUNWAY_LEFT * (
            self.setting.runway.landing_distance_m - x["touchdown_distance_m"]
        )
        rolled = np.minimum(speed * x["brake_delay_s"] + braked, longest)
        return np.asarray(np.maximum(rolled, _MIN_ERROR_SCALE_M))

    def error_m(self, x: Columns, speed: Floats | None = None) -> Floats | float:
        """Return the model's error in metres, or 0 if it is not among the inputs."""
        return x[MODEL_ERROR] * self.error_scale(x, speed) if MODEL_ERROR in x else 0.0

    def as_reported(self, x: Columns, reported: int) -> Columns:
        """Return the inputs `x`, which describe dry landings, as flown with the `reported` code."""
        if reported == DRY:
            return x
        wet = {name: moved(x[name], prior, by) for name, prior, by in self._wet_shifts}
        for name, (low, high) in roll_out_inputs.limits(self.setting.changes).items():
            wet[name] = wet.get(name, x[name]).clip(low, high)
        return {**x, **wet}

    @cached_property
    def _wet_shifts(self) -> list[tuple[str, Prior, float]]:
        if not (shifts := conditioning.wet_shifts(self.facts)):
            return []
        priors = roll_out_inputs.priors(self.setting)
        return [(name, priors[name], by) for name, by in shifts.items() if name in priors]

    def to_80kt(self, x: Columns, failure: str = "none", code: int = DRY) -> Floats:
        """Return the distance in m from the threshold at which a roll-out passes 80 kt, on a runway
        that is as its condition `code` reports.
        """
        uncorrected = {name: values for name, values in x.items() if name != MODEL_ERROR}
        return self.roll(uncorrected, code, code, failure).distance_to_80kt_m + self.error_m(x)

    def roll(self, x: Columns, reported: int, actual: int, failure: str = "none") -> Rollouts:
        """Simulate roll-outs on the `actual` surface, by crews who expect the `reported` one."""
        return roll_out(self.landings(x, reported, actual, failure), self.situation(actual))

    def landings(self, x: Columns, reported: int, actual: int, failure: str) -> Landings:
        """Return the arguments of the roll-out kernel for each landing.

        The model's error moves the touchdown point, and so the whole roll-out, so that the crew
        still reacts to it.
        """
        aircraft, changes, flaps = self.setting.aircraft, self.setting.changes, self.flaps(x)
        delay, normal = x["brake_delay_s"], x["braking_deceleration_mps2"]
        if changes.autobrake:
            delay = np.minimum(delay, AUTOBRAKE_DELAY_S)
            normal = np.maximum(normal, aircraft.systems.autobrake_mps2[changes.autobrake])
        friction = self._friction_factor(x, actual) * (0.5 if BRAKES in failure else 1.0)
        reacting = self.setting.assumptions.crew == "reacting"
        reverser_delay, usual, pressed = self._reverse(x, reported, failure)
        speed = self.ground_speed(x, flaps)
        return Landings(
            touchdown_distance_m=x["touchdown_distance_m"] + self.error_m(x, speed),
            ground_speed_mps=speed,
            headwind_mps=x["headwind_mps"],
            air_density_kg_m3=self.density(x),
            mass_kg=x["mass_kg"],
            spoiler_delay_s=NEVER if SPOILERS in failure else x["spoiler_delay_s"],
            reverser_delay_s=reverser_delay,
            reverse_share=usual,
            brake_delay_s=delay,
            normal_deceleration_mps2=normal,
            friction_factor=friction,
            alarm_deceleration_mps2=self._trigger(x, reported, actual, friction)
            if reacting
            else NEVER,
            reaction_time_s=x["reaction_time_s"] if reacting else NEVER,
            pressed_reverse_share=pressed,
            held_reverse_share=self.setting.assumptions.held_reverse.value,
            flap_drag_coefficient=flaps.drag,
            flap_lift_coefficient=flaps.lift,
        )

    def _friction_factor(self, x: Columns, actual: int) -> Floats:
        if actual != WET:
            # Dry pavements differ less than the layers of water, snow or ice on them do.
            return np.sqrt(x["friction_factor"]) if actual == DRY else x["friction_factor"]
        if not self.setting.changes.grooved:
            return x["wet_grip"]
        grooved = prior_grip(replace(self.setting.runway, grooved=True))
        return x["wet_grip"] * max(grooved.median / roll_out_inputs.grip_of(self.setting).median, 1)

    def _trigger(self, x: Columns, reported: int, actual: int, friction_factor: Floats) -> Floats:
        """Return the required deceleration, in m/s², at which each crew turns to maximum braking.

        A report of poor braking lowers it in proportion. A crew has no cause to react while its
        normal braking is enough, and every cause once the runway gives little more than it needs.
        """
        told, met = (self.kept(RollOutModel._mean_grip, code) for code in (reported, actual))
        threshold = x["alarm_deceleration_mps2"] * (told / self.situation(DRY).friction.ceiling)
        braking = GRAVITY * self.setting.aircraft.braked_weight_share * met
        given = _PRESSING_SHARE * (braking * friction_factor + _COASTING_MPS2)
        return np.minimum(np.maximum(threshold, x["braking_deceleration_mps2"]), given)

    def _reverse(
        self, x: Columns, reported: int, failure: str
    ) -> tuple[Floats | float, Floats | float, Floats | float]:
        """Return the reverser delay in s, and the usual and the pressed share of full reverse."""
        aircraft, policy = self.setting.aircraft, self.setting.changes.reverse
        if not aircraft.reversers:
            return NEVER, 0.0, 0.0
        if policy == "full_if_wet":
            policy = None if reported == DRY else "full"
        selected = NO_REVERSE not in failure or policy == "full"
        usual: Floats | float = float(policy == "full")
        if selected and not policy:
            usual = aircraft.reverse_share(x["reverse_n1_percent"] / 100)
        # A fleet that never shows reverse is credited with none, however pressed.
        added = x.get("pressed_reverse", 0.0) * (self.facts.get("reverse_unused", 0) < 1)
        working = 1 - (REVERSER in failure) / aircraft.reversers
        delay = x["reverser_delay_s"] if selected else NEVER
        return delay, working * usual, working * (usual + added * np.maximum(1 - usual, 0))
