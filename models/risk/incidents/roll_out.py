"""What the overrun and the veer-off share: the roll-out's inputs, its crew and its surfaces."""

from collections.abc import Mapping, Sequence
from math import inf

import numpy as np

from stopmargin.models.flight.runways.contradictions import contradictions
from stopmargin.models.flight.runways.runway_end import RunwayEnd
from stopmargin.models.physics.ground.friction import DRY, WET
from stopmargin.models.risk.assumptions import Assumptions
from stopmargin.models.risk.changes import AUTOBRAKE_DELAY_S, Changes
from stopmargin.models.risk.incident import Columns, Facts, Incident, Learned, Sample, Setting
from stopmargin.models.risk.incidents import (
    conditioning,
    crew,
    landing_rules,
    roll_out_inputs,
    surfaces,
)
from stopmargin.models.risk.incidents.rolling import RollOutModel
from stopmargin.models.risk.notes import Note, NoteKind
from stopmargin.models.serialisation import Bools
from stopmargin.models.uq.distributions.marginals import Marginal
from stopmargin.models.uq.distributions.pooling import Evidence, Prior

_WEIGHT_ASSUMPTIONS = (
    *surfaces.WEIGHT_ASSUMPTIONS,
    "reverser_failure",
    "spoiler_failure",
    "brake_failure",
)


class RollOutIncident(Incident):
    """An incident in the roll-out.

    Its probability is a total over the reported runway condition, the actual condition, and what
    else goes wrong. It is per landing made, after the rules that stop an approach.
    """

    measurements: tuple[str, ...] = roll_out_inputs.MEASUREMENTS
    assumptions: tuple[str, ...] = (
        "crew", "diversion", *_WEIGHT_ASSUMPTIONS, "dry_friction", "friction_scatter",
        "alarm_deceleration_mps2", "reaction_time_s", "end_reserve_m", "pressed_reverse",
        "held_reverse", "landing_distance_margin", "dispatch_compliance", "go_around_rate",
        "go_around_float",
    )  # fmt: skip
    weight_only_assumptions = frozenset(_WEIGHT_ASSUMPTIONS)
    input_only_assumptions = frozenset(
        ("friction_scatter", "alarm_deceleration_mps2", "reaction_time_s", "pressed_reverse")
    )
    applicable_changes = frozenset(
        ("tailwind_limit_kt", "mass_limit_kg", "go_around_beyond_m", "go_around_compliance",
         "autobrake", "reverse", "flaps", "grooved", "shorten_m", "condition", "add_speed_kt")
    )  # fmt: skip

    def priors(self, setting: Setting) -> dict[str, Prior]:
        return roll_out_inputs.priors(setting)

    def runway_inputs(self, setting: Setting) -> dict[str, tuple[Marginal, Evidence]]:
        return {"wet_grip": roll_out_inputs.wet_grip_input(setting)}

    def assumed(self, assumptions: Assumptions) -> dict[str, Marginal]:
        return roll_out_inputs.assumed(assumptions)

    def refined(self, fleet: Sequence[Sample], setting: Setting) -> tuple[Assumptions, list[Note]]:
        return crew.with_pressed_landings(fleet, setting.aircraft, setting.assumptions)

    def observe(self, sample: Sample, setting: Setting, facts: Facts) -> Columns:
        return roll_out_inputs.observe(sample, setting.aircraft)

    def facts(self, fleet: Sequence[Sample], setting: Setting) -> dict[str, float]:
        recorded = any(np.isfinite(roll_out_inputs.recorded_mass(s)).any() for s in fleet)
        dead = not roll_out_inputs.recorded(fleet, "spoilers_used").any()
        facts = {"mass_recorded": float(recorded), "spoilers_seen": float(not dead)}
        facts |= roll_out_inputs.usual_flaps(fleet)
        observed = [(s.runway, roll_out_inputs.observe(s, setting.aircraft)) for s in fleet]
        return facts | conditioning.effects(observed, roll_out_inputs.priors(setting))

    def comparable(self, x: Columns, runway: RunwayEnd, setting: Setting, facts: Facts) -> Columns:
        priors = roll_out_inputs.priors(setting)
        return conditioning.as_dry_on(setting.runway, x, runway, priors, facts)

    def flown(
        self, setting: Setting, learned: Learned, labels: Mapping[str, str], x: Columns
    ) -> Columns:
        return RollOutModel.of(setting, learned.facts).as_reported(x, surfaces.codes_of(labels)[0])

    def learn(
        self,
        own: Sample,
        fleet: Sequence[Sample],
        setting: Setting,
        facts: Facts,
        input_sample: Columns,
    ) -> Learned:
        observed = roll_out_inputs.observe(own, setting.aircraft)
        wet, code = roll_out_inputs.was_wet(observed), observed["reported_code"]
        facts = dict(facts) | {
            "reverse_unused": roll_out_inputs.unused_share(own, fleet, "reversers_used"),
            "spoilers_unused": roll_out_inputs.unused_share(own, fleet, "spoilers_used"),
            "recorded_wet": float(wet.sum() / max(wet.size, 1)),
        }
        notes = _notes(own, setting, facts)
        if facts["spoilers_unused"] == 1:  # none is ever seen, so the channel is dead
            facts["spoilers_unused"] = 0.0
        scales, broken = landing_rules.believed(
            RollOutModel(setting, facts),
            roll_out_inputs.filled(observed, roll_out_inputs.priors(setting)),
            np.where(np.isnan(code), np.where(wet, WET, DRY), code),
            input_sample,
        )
        return Learned(facts | scales, (*notes, *broken))

    def limits(self, changes: Changes) -> dict[str, tuple[float, float]]:
        found = roll_out_inputs.limits(changes)
        if changes.go_around_beyond_m:
            found["touchdown_distance_m"] = (-inf, changes.go_around_beyond_m)
        return found

    def affected(self, setting: Setting, x: Columns) -> Bools:
        c, aircraft, n = setting.changes, setting.aircraft, x["mass_kg"].size
        found = np.full(n, bool(c.shorten_m or c.condition or c.add_speed_kt))
        # Of the landings without a weather report, the usual share stands for the wet ones.
        code = x.get("reported_code", np.full(n, np.nan))
        unknown, share = np.isnan(code), surfaces.share_not_dry(setting.assumptions)
        wet = (code < DRY) | (unknown & (np.cumsum(unknown) <= share * unknown.sum()))
        if c.autobrake:
            found |= x["braking_deceleration_mps2"] < aircraft.systems.autobrake_mps2[c.autobrake]
            found |= x["brake_delay_s"] > AUTOBRAKE_DELAY_S
        if c.reverse and aircraft.reversers:
            n1, full = x["reverse_n1_percent"] / 100, c.reverse != "idle"
            other = n1 < aircraft.full_reverse_n1 if full else n1 > aircraft.idle_n1
            other |= full & (x.get("reversers_used", 1) == 0)
            found |= other & (wet | (c.reverse != "full_if_wet"))
        if c.go_around_compliance:
            found |= landing_rules.long_or_fast(setting, x) > 1
        if c.flaps:
            flown = aircraft.flap_effects(x.get("flap_deg", np.full(n, np.nan)))
            found |= flown.drag != aircraft.flap_setting(c.flaps).drag
        return np.asarray(found | (wet & bool(c.grooved)))


def _notes(own: Sample, setting: Setting, facts: Facts) -> list[Note]:
    runway, aircraft, grip = setting.runway, setting.aircraft, roll_out_inputs.grip_of(setting)
    misfits = int((own.measurements["fits_aircraft_type"] == 0).sum())
    low, high = grip.interval
    found = (
        (
            grip.verdict == "slippery",
            NoteKind.SLIPPERY_WHEN_WET,
            f"slippery when wet: its grip is {grip.median:.2f} of the planning curve "
            f"({low:.2f} to {high:.2f}), from {grip.measured:,} friction-limited landings",
        ),
        (
            facts["spoilers_unused"] == 1 and aircraft.spoiler_lift_coefficient < 0,
            NoteKind.SYSTEM_NOT_SEEN,
            "no landing shows the spoilers out: the channel is taken to be dead",
        ),
        (
            facts["reverse_unused"] == 1 and aircraft.reversers > 0,
            NoteKind.SYSTEM_NOT_SEEN,
            "no landing shows reverse thrust, so none is credited",
        ),
        (
            misfits > 0,
            NoteKind.TYPE_MISMATCH,
            f"{misfits} of its landings do not fit the {aircraft.designator}, so this figure may "
            "be far out; check the fleet's type",
        ),
        (
            runway.slope is None,
            NoteKind.RUNWAY_DATA_MISSING,
            "the runway's slope is unknown and taken as level",
        ),
        (
            runway.elevation_m is None,
            NoteKind.RUNWAY_DATA_MISSING,
            "the runway's elevation is unknown and taken as sea level",
        ),
    )
    contradicted = contradictions(runway, own.measurements)
    return [
        *(Note(NoteKind.RUNWAY_CONTRADICTED, text) for text in contradicted),
        *(Note(kind, text) for applies, kind, text in found if applies),
    ]
