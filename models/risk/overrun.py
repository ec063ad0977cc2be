"""Overrun: the aircraft does not stop before the end of the runway.

The probability is a total over what the crew was told of the surface, what it really is, and
which systems work, for the landings that the crew makes after checking the distance.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stopmargin.models.errors import InputError
from stopmargin.models.physics.friction import CODES, DRY, WET, Friction, friction_curve, grip_at
from stopmargin.models.physics.rollout import (
    CONTROLLED_MPS,
    NEVER,
    TAXI_MPS,
    Landings,
    Rollouts,
    Situation,
    roll_out,
)
from stopmargin.models.plain import Floats
from stopmargin.models.risk import overrun_inputs
from stopmargin.models.risk.assumptions import Assumptions
from stopmargin.models.risk.incident import (
    DIVERTED,
    Columns,
    Learned,
    Margins,
    Sample,
    Scenario,
    Scenarios,
    Setting,
)
from stopmargin.models.units import KNOT, SEA_LEVEL_DENSITY

SURFACES = {6: "dry", 5: "wet", 4: "code 4", 3: "code 3", 2: "code 2", 1: "code 1"}
_CODE = {name: code for code, name in SURFACES.items()}
REVERSER, NO_REVERSE, SPOILERS, BRAKES = (
    "a reverser",
    "reverse unused",
    "spoilers",
    "half the brakes",
)
_LANDED_ON_DRY = 0.95  # at least; the recorded landings were, after all, made


class Overrun:
    name = "overrun"
    measurements: tuple[str, ...] = overrun_inputs.MEASUREMENTS
    priors = staticmethod(overrun_inputs.priors)
    assumed = staticmethod(overrun_inputs.assumed)
    observe = staticmethod(overrun_inputs.observe)

    def learn(
        self, own: Sample, fleet: Sequence[Sample], setting: Setting, typical: Columns
    ) -> Learned:
        runway, notes = setting.runway, []
        facts = {
            "mass_recorded": float(
                any(np.isfinite(overrun_inputs.recorded_mass(s)).any() for s in fleet)
            ),
            "reverse_unused": overrun_inputs.unused_share(own, fleet, "reversers_used"),
            "spoilers_unused": overrun_inputs.unused_share(own, fleet, "spoilers_used"),
            "required_distance_scale": 1.0,
        }
        if facts["spoilers_unused"] == 1:
            facts["spoilers_unused"] = 0.0
            notes.append("no landing shows the spoilers out: the channel is taken to be dead")
        if facts["reverse_unused"] == 1 and setting.aircraft.reversers:
            notes.append("no landing shows reverse thrust, so none is credited")
        if misfits := int((own.measurements["fits_aircraft_type"] == 0).sum()):
            notes.append(
                f"{misfits} of its landings do not fit the {setting.aircraft.designator}, so this "
                "figure may be far out; check the fleet's type"
            )
        if runway.slope is None:
            notes.append("the runway's slope is unknown and taken as level")
        if runway.elevation_m is None:
            notes.append("the runway's elevation is unknown and taken as sea level")
        required = _Model(setting, facts).required_distance(typical, DRY)
        scale = runway.landing_distance_m / float(np.quantile(required, _LANDED_ON_DRY))
        if scale < 1 and setting.assumptions.diversion:
            facts["required_distance_scale"] = scale
            notes.append(
                "by the type's data many of the recorded landings would not have been made, so "
                f"the distance that crews require is cut by {1 - scale:.0%}; check the type and "
                "the runway's length"
            )
        return Learned(facts, tuple(notes))

    def scenarios(self, setting: Setting, learned: Learned, typical: Columns) -> Scenarios:
        model, assumptions = _Model(setting, learned.facts), setting.assumptions
        reported = _reported_shares(assumptions)
        landed = sum(
            share * float(np.mean(model.shortfall(typical, code) <= 0))
            for code, share in reported.items()
        )
        if landed < 0.01:
            raise InputError(
                "with these assumptions nearly every approach is diverted, so there is no risk "
                "per landing. Change the reported conditions, or set diversion = false."
            )
        terms = [
            Scenario(
                {"reported": SURFACES[told], "surface": SURFACES[true], "failure": failure},
                share * chance * rate / landed,
            )
            for told, share in reported.items()
            for true, chance in _true_surfaces(told, assumptions).items()
            for failure, rate in _failures(setting, learned.facts).items()
        ]
        return Scenarios(tuple(t for t in terms if t.weight > 0), max(1 - landed, 0.0))

    def margins(
        self, setting: Setting, learned: Learned, labels: Mapping[str, str] | None
    ) -> Callable[[Columns], Margins]:
        """The stop margin in metres. Without labels: on a wet runway, with nobody diverting.

        It makes a poor guide. Every crew that is alarmed at low speed stops just short of the
        end, in no danger, and that shelf draws the chains away from the landings that do overrun.
        The guide is the margin over the runway that was left when habit ended.
        """
        model, length = _Model(setting, learned.facts), setting.runway.landing_distance_m
        told, true = (_CODE[labels[k]] if labels else WET for k in ("reported", "surface"))

        def stop_margin(x: Columns) -> Margins:
            rolled = model.roll(x, told, true, labels["failure"] if labels else "none")
            margin = length - rolled.stop_m
            guide = margin / (np.maximum(length - rolled.habit_ends_m, 0) + 1)
            # The shortfall gives subset simulation a slope toward the approaches that land.
            shortfall = model.shortfall(x, told) if labels else 0.0
            return Margins(
                *(np.where(shortfall > 0, DIVERTED + shortfall, m) for m in (margin, guide))
            )

        return stop_margin

    def predict(self, setting: Setting, learned: Learned, typical: Columns) -> Columns:
        model = _Model(setting, learned.facts)
        distance = model.roll(typical, DRY, DRY).distance_to_80kt_m
        if unused := round(learned.facts["reverse_unused"] * distance.size):
            distance[:unused] = model.roll(typical, DRY, DRY, NO_REVERSE).distance_to_80kt_m[
                :unused
            ]
        return {"distance_to_80kt_m": distance}


def _reported_shares(a: Assumptions) -> dict[int, float]:
    given = (
        a.reported_wet,
        a.reported_code_4,
        a.reported_code_3,
        a.reported_code_2,
        a.reported_code_1,
    )
    total = sum(share.value for share in given)
    # The upper ends of the ranges can add up to more than 1.
    shares = [max(1 - total, 0.0), *(share.value / max(total, 1.0) for share in given)]
    return dict(zip(CODES, shares, strict=True))


def _true_surfaces(told: int, assumptions: Assumptions) -> dict[int, float]:
    worse = (assumptions.worse_than_dry if told == DRY else assumptions.worse_than_reported).value
    chances: dict[int, float] = {}
    for step, chance in enumerate((1 - 1.1 * worse, worse, worse / 10)):
        true = max(told - step, min(CODES))
        chances[true] = chances.get(true, 0.0) + chance
    return chances


def _failures(setting: Setting, facts: Mapping[str, float]) -> dict[str, float]:
    """Every combination; the systems fail independently and without warning."""
    a, fitted = setting.assumptions, setting.aircraft.reversers > 0
    unused = facts["reverse_unused"] * fitted
    systems = (
        {REVERSER: a.reverser_failure.value * (1 - unused) * fitted, NO_REVERSE: unused},
        {SPOILERS: 1 - (1 - a.spoiler_failure.value) * (1 - facts["spoilers_unused"])},
        {BRAKES: a.brake_failure.value},
    )
    states = [[("", 1 - sum(faults.values())), *faults.items()] for faults in systems]
    return {
        " + ".join(name for name, _ in state if name) or "none": float(
            np.prod([p for _, p in state])
        )
        for state in itertools.product(*states)
    }


@dataclass(frozen=True)
class _Model:
    setting: Setting
    facts: Mapping[str, float]

    def _friction(self, code: int) -> Friction:
        return friction_curve(
            code, self.setting.aircraft, self.setting.assumptions.dry_friction.value
        )

    def _situation(self, code: int, full_braking_below_mps: float) -> Situation:
        runway, reserve = self.setting.runway, self.setting.assumptions.end_reserve_m.value
        return Situation(
            self.setting.aircraft,
            self._friction(code),
            runway.landing_distance_m - reserve,
            full_braking_below_mps,
            runway.slope or 0.0,
        )

    def _density(self, x: Columns) -> Floats:
        return x["density_ratio"] * overrun_inputs.standard_density(self.setting.runway.elevation_m)

    def roll(self, x: Columns, told: int, true: int, failure: str = "none") -> Rollouts:
        aircraft, density = self.setting.aircraft, self._density(x)
        # Where mass is not recorded, its effect on the speed is already in the speed's scatter.
        mass = x["mass_kg"] if self.facts["mass_recorded"] else aircraft.typical_mass_kg
        airspeed = aircraft.speed_per_root_mass * np.sqrt(mass) + x["speed_excess_mps"]
        reverse = aircraft.reversers > 0 and NO_REVERSE not in failure
        share: Floats | float = 0.0
        if reverse:  # thrust grows as the square of the fan speed, and is about nil at idle
            n1, idle = x["reverse_n1_percent"] / 100, aircraft.idle_n1
            share = np.clip((n1**2 - idle**2) / (aircraft.full_reverse_n1**2 - idle**2), 0, 1)
            share = share * (1 - (REVERSER in failure) / aircraft.reversers)
        reacting = self.setting.assumptions.crew == "reacting"
        # A crew that is told of poor braking is alarmed sooner, in proportion.
        expected = grip_at(self._friction(told), CONTROLLED_MPS) / grip_at(self._friction(DRY), 0.0)
        landings = Landings(
            touchdown_distance_m=x["touchdown_distance_m"],
            ground_speed_mps=airspeed * np.sqrt(SEA_LEVEL_DENSITY / density) - x["headwind_mps"],
            headwind_mps=x["headwind_mps"],
            air_density_kg_m3=density,
            mass_kg=x["mass_kg"],
            spoiler_delay_s=NEVER if SPOILERS in failure else x["spoiler_delay_s"],
            reverser_delay_s=x["reverser_delay_s"] if reverse else NEVER,
            reverse_share=share,
            brake_delay_s=x["brake_delay_s"],
            habit_deceleration_mps2=x["braking_deceleration_mps2"],
            friction_factor=x["friction_factor"] * (0.5 if BRAKES in failure else 1.0),
            alarm_deceleration_mps2=x["alarm_deceleration_mps2"] * expected if reacting else NEVER,
            reaction_time_s=x["reaction_time_s"] if reacting else NEVER,
        )
        return roll_out(landings, self._situation(true, TAXI_MPS if reacting else CONTROLLED_MPS))

    def required_distance(self, x: Columns, told: int) -> Floats:
        """What the crew works out on the approach, after FAA AC 25-32, with their margin.

        They cross the threshold 5 kt above V_REF, fly 7 s at 98 % of that speed, touch down at
        96 %, and use everything promptly on the planning value of the reported surface.
        """
        aircraft, density = self.setting.aircraft, self._density(x)
        airspeed = aircraft.speed_per_root_mass * np.sqrt(x["mass_kg"]) + 5 * KNOT
        true_airspeed, wind = airspeed * np.sqrt(SEA_LEVEL_DENSITY / density), x["headwind_mps"]
        planned = Landings(
            touchdown_distance_m=7 * (0.98 * true_airspeed - wind),
            ground_speed_mps=0.96 * true_airspeed - wind,
            headwind_mps=wind,
            air_density_kg_m3=density,
            mass_kg=x["mass_kg"],
            spoiler_delay_s=1.0,
            reverser_delay_s=2.0 if aircraft.reversers else NEVER,
            reverse_share=1.0,
            brake_delay_s=NEVER,
            habit_deceleration_mps2=0.0,
            friction_factor=1.0,
            alarm_deceleration_mps2=0.0,
            reaction_time_s=1.0,
        )
        stop = roll_out(planned, replace(self._situation(told, 0.0), aim_m=0.0)).stop_m
        margin = 1 + self.setting.assumptions.landing_distance_margin.value
        return stop * margin * self.facts["required_distance_scale"]

    def shortfall(self, x: Columns, told: int) -> Floats:
        """Positive where the crew diverts."""
        if not self.setting.assumptions.diversion:
            return np.zeros_like(x["mass_kg"])
        length = self.setting.runway.landing_distance_m
        worst = {
            "mass_kg": x["mass_kg"].max(keepdims=True),
            "headwind_mps": x["headwind_mps"].min(keepdims=True),
            "density_ratio": x["density_ratio"].min(keepdims=True),
        }
        if self.required_distance(worst, told)[0] < 0.95 * length:  # saves half the roll-outs
            return np.zeros_like(x["mass_kg"])
        return self.required_distance(x, told) - length
