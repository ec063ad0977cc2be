"""Overrun: the aircraft does not stop before the end of the runway.

The probability is a total over what the crew was told of the surface, what it really is, and
which systems work, for the landings that the crew makes after checking the distance.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from math import inf

import numpy as np

from stopmargin.models.physics.friction import CODES, DRY, WET
from stopmargin.models.plain import Bools, Floats
from stopmargin.models.risk import overrun_inputs
from stopmargin.models.risk.assumptions import REPORTED, Assumptions
from stopmargin.models.risk.changes import AUTOBRAKE_DELAY_S, AUTOBRAKE_MPS2, Changes
from stopmargin.models.risk.incident import (
    DIVERTED,
    AllDiverted,
    Columns,
    Learned,
    Margins,
    Sample,
    Scenario,
    Scenarios,
    Setting,
)
from stopmargin.models.risk.overrun_rolling import BRAKES, NO_REVERSE, REVERSER, SPOILERS, Rolling
from stopmargin.models.units import KNOT

SURFACES = {6: "dry", 5: "wet", 4: "code 4", 3: "code 3", 2: "code 2", 1: "code 1"}
_CODE = {name: code for code, name in SURFACES.items()}
_LANDED_ON_DRY = 0.95  # at least; the recorded landings were, after all, made


class Overrun:
    name = "overrun"
    measurements: tuple[str, ...] = overrun_inputs.MEASUREMENTS
    output = "distance_to_80kt_m"
    categories: Mapping[str, float] = overrun_inputs.CATEGORIES
    weighing = frozenset((*REPORTED.values(), "worse_than_dry", "worse_than_reported")) | {
        f"{system}_failure" for system in ("reverser", "spoiler", "brake")
    }
    priors = staticmethod(overrun_inputs.priors)
    assumed = staticmethod(overrun_inputs.assumed)
    observe = staticmethod(overrun_inputs.observe)

    def facts(self, fleet: Sequence[Sample]) -> dict[str, float]:
        recorded = any(np.isfinite(overrun_inputs.recorded_mass(s)).any() for s in fleet)
        dead = not overrun_inputs.recorded(fleet, "spoilers_used").any()
        return {"mass_recorded": float(recorded), "spoilers_seen": float(not dead)}

    def errors(
        self, setting: Setting, facts: Mapping[str, float], sample: Sample, x: Columns
    ) -> Floats:
        model, m = Rolling(setting, facts), sample.measurements
        medians = overrun_inputs.assumed(setting.assumptions).items()
        x = {**x, **{name: margin.from_score(np.zeros(len(sample))) for name, margin in medians}}
        stowed = (m["spoilers_used"] == 0) & bool(facts["spoilers_seen"])
        cases = [model.to_80kt(x, f) for f in ("none", NO_REVERSE, SPOILERS, NO_REVERSE + SPOILERS)]
        physics = np.choose((m["reversers_used"] == 0) + 2 * stowed, cases)
        return np.asarray((m[self.output] - physics) / model.error_scale(x))

    def learn(
        self, own: Sample, fleet: Sequence[Sample], setting: Setting, typical: Columns
    ) -> Learned:
        runway, notes = setting.runway, []
        facts = self.facts(fleet) | {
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
        required = Rolling(setting, facts).required_distance(typical, DRY)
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
        model, assumptions = Rolling(setting, learned.facts), setting.assumptions
        reported = _reported_shares(assumptions)
        landed = sum(
            share * float(np.mean(model.shortfall(typical, code) <= 0))
            for code, share in reported.items()
        )
        if landed < 0.01:
            raise AllDiverted(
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
        model, length = Rolling(setting, learned.facts), setting.runway.landing_distance_m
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

    def outputs(
        self, setting: Setting, learned: Learned
    ) -> list[tuple[float, Callable[[Columns], Floats]]]:
        model, unused = Rolling(setting, learned.facts), learned.facts["reverse_unused"]
        cases = {"none": 1 - unused, NO_REVERSE: unused}
        return [(p, partial(model.to_80kt, failure=case)) for case, p in cases.items() if p > 0]

    def limits(self, changes: Changes) -> dict[str, tuple[float, float]]:
        found = {}
        if changes.tailwind_limit_kt is not None:
            found["headwind_mps"] = (-changes.tailwind_limit_kt * KNOT, inf)
        if changes.mass_limit_kg:
            found["mass_kg"] = (-inf, changes.mass_limit_kg)
        if changes.go_around_beyond_m:
            found["touchdown_distance_m"] = (-inf, changes.go_around_beyond_m)
        return found

    def affected(self, setting: Setting, x: Columns) -> Bools:
        changes, aircraft = setting.changes, setting.aircraft
        found = np.zeros(x["mass_kg"].shape, dtype=bool)
        if changes.autobrake:
            found |= x["braking_deceleration_mps2"] < AUTOBRAKE_MPS2[changes.autobrake]
            found |= x["brake_delay_s"] > AUTOBRAKE_DELAY_S
        if changes.reverse and aircraft.reversers:
            n1 = x["reverse_n1_percent"] / 100
            full = changes.reverse == "full"
            found |= n1 < aircraft.full_reverse_n1 if full else n1 > aircraft.idle_n1
            found |= full & (x.get("reversers_used", 1) == 0)
        return found

    def measures(self, setting: Setting) -> list[Changes]:
        aircraft = setting.aircraft
        zone = round(min(900, setting.runway.landing_distance_m / 3), -1)  # the touchdown zone
        return [
            *(Changes(tailwind_limit_kt=knots) for knots in (5, 0)),
            Changes(mass_limit_kg=round(0.95 * aircraft.max_landing_mass_kg, -2)),
            *(
                Changes(go_around_beyond_m=m)
                for m in dict.fromkeys((zone, 600 if zone > 700 else 900))
            ),
            Changes(autobrake="low"),
            Changes(autobrake="medium"),
            *[Changes(reverse="full")] * (aircraft.reversers > 0),
        ]


def _reported_shares(a: Assumptions) -> dict[int, float]:
    given = [getattr(a, name).value for name in REPORTED.values()]
    # The upper ends of the ranges can add up to more than 1.
    shares = [max(1 - sum(given), 0.0), *(share / max(sum(given), 1.0) for share in given)]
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
