"""Hard landing and tail strike, from the flare to the last contact of a bounce."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from math import inf
from typing import Any, NamedTuple

import numpy as np

from stopmargin.models.physics.air import airframe, wind
from stopmargin.models.physics.air.contact import load_per_sink, stroke_per_sink
from stopmargin.models.physics.air.flare import Flares, Touchdowns, flare
from stopmargin.models.physics.flaps import FlapEffects
from stopmargin.models.risk.changes import Changes
from stopmargin.models.risk.incident import Columns, Facts, Learned, Sample, Setting
from stopmargin.models.risk.incidents import airborne, gear, roll_out_inputs
from stopmargin.models.risk.incidents.airborne import Airborne, density_of, flaps_of, recorded
from stopmargin.models.risk.notes import Note, NoteKind
from stopmargin.models.serialisation import Floats, significant
from stopmargin.models.units import KNOT, SEA_LEVEL_DENSITY
from stopmargin.models.uq.distributions.pooling import Prior
from stopmargin.models.uq.streams import fixed_scores

_FLARE = (*airborne.MEASUREMENTS, "flare_height_m", "flare_sink_mps", "flare_airspeed_mps")
# By judgement, a landing is a concern at this share of the limit on sink rate, or this near to the
# pitch at which the tail touches.
_SINK_OF_CONCERN, _PITCH_CLEARANCE_DEG = 0.7, 3
_FLARE_LEAD_S = 2.9  # by judgement, a flare starts this long before the glide path meets the ground
_LOAD_LEVELS = ("0.5", "0.9", "0.99")  # the quantiles of the load factor that a result shows
_RAREST_INSPECTION = 1e-12  # the floor of an incident's own probability
_NO_LOADS = Note(
    NoteKind.NOT_MEASURED,
    "no landing shows its load factor beside its sink rate, so the gear's stiffness is assumed",
)


class _Landings(NamedTuple):
    """Each simulated landing's hardest contact, and the share of the landings that bounce."""

    hardest_mps: Floats
    load_factor_g: Floats
    bounce_share: float


class _Flared(Airborne):
    """An incident that is decided by a simulated flare, and the contacts that follow it."""

    band = wind.FLARE
    start = ("flare_height_m", "flare_sink_mps", "speed_excess_mps", "gust_mps", "mean_shear_mps")
    applicable_changes = Airborne.applicable_changes | {"flare_above_m"}

    def flown_priors(self, setting: Setting) -> dict[str, Prior]:
        aircraft = setting.aircraft
        # On the glide slope, where the usual headwind takes away what crews add to V_REF.
        sink = wind.GLIDE_SLOPE * aircraft.speed_per_root_mass * aircraft.typical_mass_kg**0.5
        height = round(_FLARE_LEAD_S * sink)
        return super().flown_priors(setting) | {
            "flare_height_m": Prior(height, 0.3, 0.1, 0.3, 0.5, 30, "lower", logarithmic=True),
            "flare_sink_mps": Prior(round(sink, 1), 0.4, 0.3, 0.2, 1, 8, "upper"),
            "speed_excess_mps": Prior(3, 2.0, 1.0, 3.0, -15, 20, "lower"),
        }

    def recorded_inputs(self, sample: Sample, setting: Setting) -> dict[str, Floats]:
        """Add the speed above V_REF, which uses the estimated mass where none is recorded."""
        x, aircraft = super().recorded_inputs(sample, setting), setting.aircraft
        mass = np.nan_to_num(sample.measurements["mass_kg"], nan=aircraft.typical_mass_kg)
        factor = aircraft.flap_effects(x["flap_deg"]).speed_factor
        excess = x["flare_airspeed_mps"] - factor * aircraft.speed_per_root_mass * np.sqrt(mass)
        return x | {"speed_excess_mps": excess}

    def priors(self, setting: Setting) -> dict[str, Prior]:
        return super().priors(setting) | gear.PRIORS

    def _arrivals(self, sample: Sample, setting: Setting, facts: Facts) -> Columns:
        """Return the gear's inputs for each recorded landing, without gaps, and its outcomes."""
        sample = airborne.with_flaps(sample, facts)
        x = self.recorded_inputs(sample, setting) | gear.observed(sample)
        x = roll_out_inputs.filled(x, self.flown_priors(setting) | gear.PRIORS)
        there, here = (
            roll_out_inputs.standard_density(s.runway.elevation_m) for s in (sample, setting)
        )
        x["density_ratio"] *= there / here
        return x | {"flap_deg": sample.measurements["flap_deg"]} | gear.outcomes(sample)

    def facts(self, fleet: Sequence[Sample], setting: Setting) -> dict[str, float]:
        """Also fit the gear to the fleet's recorded load factors and bounces."""
        facts = super().facts(fleet, setting)
        parts = [self._arrivals(sample, setting, facts) for sample in fleet]
        landings = {name: np.concatenate([x[name] for x in parts]) for name in parts[0]}
        return facts | gear.fitted(setting, landings)

    def observe(self, sample: Sample, setting: Setting, facts: Facts) -> Columns:
        return {**super().observe(sample, setting, facts), **gear.observed(sample)}

    def learn(
        self,
        own: Sample,
        fleet: Sequence[Sample],
        setting: Setting,
        facts: Facts,
        input_sample: Columns,
    ) -> Learned:
        """Also count the runway's recorded inspections and bounces, and note an assumed gear."""
        learned = super().learn(own, fleet, setting, facts, input_sample)
        notes = (*learned.notes, *[_NO_LOADS] * (not facts[gear.FITTED_LOADS]))
        return replace(learned, facts=learned.facts | gear.counted(own, setting), notes=notes)

    def touchdowns(self, setting: Setting, x: Columns, profile: Floats) -> Touchdowns:
        aircraft, density = setting.aircraft, density_of(setting, x)
        flaps = flaps_of(setting, x)
        reference = flaps.speed_factor * airframe.true_reference(aircraft, x["mass_kg"], density)
        # With other flaps than were flown, the same glide slope is descended at another speed.
        flown = aircraft.flap_effects(x["flap_deg"]) if setting.changes.flaps else flaps
        faster = flaps.speed_factor / flown.speed_factor
        excess = x["speed_excess_mps"] + (setting.changes.add_speed_kt or 0.0) * KNOT
        flares = Flares(
            x["flare_height_m"],
            x["flare_sink_mps"] * faster,
            reference + excess * np.sqrt(SEA_LEVEL_DENSITY / density),
            reference,
            airframe.thrust_range(aircraft, x["mass_kg"], density, flaps)[0],
        )
        return flare(flares, profile, aircraft.wing_span_m)

    def limits(self, changes: Changes) -> dict[str, tuple[float, float]]:
        lowest = {"flare_height_m": (changes.flare_above_m, inf)} if changes.flare_above_m else {}
        return super().limits(changes) | lowest


class HardLanding(_Flared):
    """The hard landing. Its safety margin is the design limit less the hardest contact, in m/s.

    A contact counts as the sink rate that gives its load factor in the design case, a drop with the
    lift equal to the weight. The first contact counts as at least its own sink rate.
    """

    name = "hard_landing"
    measurements = (*_FLARE, *gear.MEASUREMENTS)
    margin_unit, margin_meaning = "mps", "the hardest contact's distance from the design sink rate"
    requires: Mapping[str, str] = {"touchdown_sink_mps": "radio height or a gear switch"}
    output, output_words = "touchdown_sink_mps", "sink rates"
    error, error_prior = "crew_sink_mps", Prior(0, 0.35, 0.1, 0.2, -3, 4, "upper")

    def physics(self, setting: Setting, x: Columns, profile: Floats) -> Floats:
        return self.touchdowns(setting, x, profile).sink_mps

    def priors(self, setting: Setting) -> dict[str, Prior]:
        drop = Prior(0, 0.015, 0.005, 0.01, -2, 10, "upper")  # by judgement, for bank and bumps
        return super().priors(setting) | {gear.DROP: drop}

    def observe(self, sample: Sample, setting: Setting, facts: Facts) -> Columns:
        x = self._arrivals(sample, setting, facts)
        unexplained = gear.unexplained_drop(setting, facts, x)
        return {**super().observe(sample, setting, facts), gear.DROP: unexplained}

    def _contacts(self, setting: Setting, learned: Learned, x: Columns) -> _Landings:
        sink, facts = self.predicted(setting, learned, x), learned.facts
        found = gear.simulate(setting, facts, {**x, gear.SINK: sink})
        equivalent = gear.equivalent_sink(setting, facts, x, found)
        load = 1 + equivalent * gear.load_per_mps(setting, facts, x)
        return _Landings(np.maximum(sink, equivalent), load, gear.bounce_share(found))

    def margin(self, setting: Setting, learned: Learned, x: Columns) -> Floats:
        return setting.aircraft.limit_sink_mps - self._contacts(setting, learned, x).hardest_mps

    def findings(
        self, setting: Setting, learned: Learned, draw: Callable[[Floats], Columns], d: int
    ) -> dict[str, Any]:
        """Give the load factor and the bounces, and the probability that an inspection is due.

        It is due at the type's threshold on the load factor, and in any case at the design limit.
        """
        aircraft, threshold = setting.aircraft, setting.aircraft.inspection_load_factor_g
        per_sink = load_per_sink(learned.facts[gear.FREQUENCY])

        def below_threshold(z: Floats) -> Floats:
            found = self._contacts(setting, learned, draw(z))
            by_sink = per_sink * (aircraft.limit_sink_mps - found.hardest_mps)
            return np.minimum(threshold - found.load_factor_g, by_sink)

        found = self._contacts(setting, learned, draw(fixed_scores(d, 2**12)))
        return {
            "contact": {
                "design_limit_g": round(1 + per_sink * aircraft.limit_sink_mps, 2),
                "inspection_threshold_g": threshold,
                "inspection": airborne.stated_chance(below_threshold, d, _RAREST_INSPECTION),
                "load_factor_g": {
                    level: round(float(np.quantile(found.load_factor_g, float(level))), 2)
                    for level in _LOAD_LEVELS
                },
                "bounce_share": significant(found.bounce_share),
            }
        }

    def concern_threshold(self, setting: Setting) -> float:
        return round(_SINK_OF_CONCERN * setting.aircraft.limit_sink_mps, 1)

    def mitigations(self, setting: Setting) -> list[Changes]:
        return [*super().mitigations(setting), Changes(flare_above_m=6)]


class TailStrike(_Flared):
    """The tail strike. Its safety margin is the pitch left until the tail touches, in degrees."""

    name = "tail_strike"
    measurements = (*_FLARE, *gear.MEASUREMENTS)
    margin_unit, margin_meaning = "deg", "the pitch's distance from that at which the tail touches"
    requires: Mapping[str, str] = {"greatest_pitch_deg": "pitch"}
    output, output_words = "greatest_pitch_deg", "pitch attitudes"
    error, error_prior = "crew_pitch_deg", Prior(0, 0.8, 0.2, 1.5, -10, 10, "upper")

    def physics(self, setting: Setting, x: Columns, profile: Floats) -> Floats:
        at_reference = setting.aircraft.approach_pitch_deg + 3  # the angle of attack
        return self.touchdowns(setting, x, profile).pitch_deg + at_reference

    def flap_offset(self, flaps: FlapEffects) -> Floats:
        return flaps.pitch_deg

    def priors(self, setting: Setting) -> dict[str, Prior]:
        sink = Prior(0.75, 0.4, 0.1, 0.2, -1, 6, "upper")  # by judgement
        return super().priors(setting) | {gear.SINK: sink}

    def observe(self, sample: Sample, setting: Setting, facts: Facts) -> Columns:
        return {**super().observe(sample, setting, facts), gear.SINK: recorded(sample, gear.SINK)}

    def margin(self, setting: Setting, learned: Learned, x: Columns) -> Floats:
        """Take the greatest pitch and the deepest stroke to coincide, which errs on the safe side.

        The type's limit is for compressed struts, so the stroke that is left adds clearance. The
        tail is taken to be as far behind the main wheels as the nose wheel is before them.
        """
        aircraft = setting.aircraft
        compressed = aircraft.tail_strike_pitch_deg - self.predicted(setting, learned, x)
        full = aircraft.limit_sink_mps * stroke_per_sink(learned.facts[gear.FREQUENCY])
        left = np.maximum(full - gear.simulate(setting, learned.facts, x).stroke_m, 0)
        return compressed + np.degrees(left / aircraft.wheelbase_m)

    def concern_threshold(self, setting: Setting) -> float:
        return setting.aircraft.tail_strike_pitch_deg - _PITCH_CLEARANCE_DEG
