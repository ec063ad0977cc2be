"""Low energy on the approach, between 1,000 and 100 ft.

The aircraft's energy stays, over a whole time window, below that of flight one dot below the glide
slope and 5 kt slow.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from stopmargin.models.physics.air import airframe, wind
from stopmargin.models.physics.air.approach import (
    STANDARD_WINDOW_S,
    Approaches,
    Gains,
    least_energy,
)
from stopmargin.models.risk.assumptions import Assumed, Assumptions
from stopmargin.models.risk.incident import Columns, Learned, Sample, Setting
from stopmargin.models.risk.incidents import airborne, roll_out_inputs
from stopmargin.models.risk.incidents.airborne import (
    Airborne,
    density_of,
    flaps_of,
    with_usual_flaps,
)
from stopmargin.models.risk.notes import Note, NoteKind
from stopmargin.models.risk.wind_model import PEAK_OVER_RMS, SHEAR
from stopmargin.models.serialisation import Floats
from stopmargin.models.units import KNOT, SEA_LEVEL_DENSITY
from stopmargin.models.uq.distributions.marginals import Marginal
from stopmargin.models.uq.distributions.pooling import Prior

_GAINS = ("throttle_gain_per_s", "throttle_sum_gain_per_s2")  # each is measured and assumed
_LEAST_APPROACHES = 10  # by judgement, fewer do not determine a gain
_METHOD_ERROR = 0.15  # the relative error of a gain that more approaches do not reduce
_MEDIAN_ERROR_PER_IQR = 0.93  # a normal sample's median has this standard error, times IQR / √n
_DEFICIT_OF_CONCERN = 0.7  # by judgement; a deficit of 1 is an incident
_RAREST_SHEAR = 1e-6  # a shear can lie at any height, so a rarer one would need far more samples


def approach_speed_additive(setting: Setting, headwind_mps: Floats, gust_mps: Floats) -> Floats:
    """Return what the type's rule adds to V_REF for this headwind and gust, all in m/s."""
    rule = setting.aircraft.systems
    wanted = rule.headwind_share * headwind_mps + rule.gust_share * gust_mps
    return np.clip(wanted, rule.additive_kt[0] * KNOT, rule.additive_kt[1] * KNOT)


class LowEnergy(Airborne):
    """The low-energy incident. Its safety margin is in seconds."""

    name = "low_energy"
    measurements = (*airborne.MEASUREMENTS, "energy_deficit", *_GAINS)
    margin_unit = "s"
    margin_meaning = "the window's least integral of the energy over its lower bound"
    requires: Mapping[str, str] = {
        "energy_deficit": "airspeed and altitude on a straight approach from 1,000 ft"
    }
    output, output_words = "energy_deficit", "energy deficits"
    assumptions = (*_GAINS, "engine_lag_s", "path_gain", "downdraft_scatter_mps", "energy_window_s")
    input_only_assumptions = frozenset({"downdraft_scatter_mps"})
    band = wind.APPROACH
    error, error_prior = "crew_deficit", Prior(0, 0.15, 0.04, 0.1, -2, 3, "upper")

    def assumed(self, assumptions: Assumptions) -> dict[str, Marginal]:
        scatter = max(assumptions.downdraft_scatter_mps.value, 1e-3)
        return {"downdraft_mps": Marginal("normal", (0.0, scatter), -10.0, 10.0)}

    def refined(self, fleet: Sequence[Sample], setting: Setting) -> tuple[Assumptions, list[Note]]:
        """Combine the fleet's median autothrottle gains with the assumed ones, by precision."""
        given, found = setting.assumptions, {}
        for name in _GAINS:
            prior, gains = getattr(given, name), roll_out_inputs.recorded(fleet, name)
            if gains.size >= _LEAST_APPROACHES and prior.low < prior.high:
                error = _MEDIAN_ERROR_PER_IQR * stats.iqr(gains) / math.sqrt(gains.size)
                spreads = np.array(
                    [prior.high - prior.low, 4 * math.hypot(error, _METHOD_ERROR * prior.value)]
                )
                value = max(
                    float(np.average([prior.value, np.median(gains)], weights=spreads**-2)), 0.0
                )
                half = float((spreads**-2).sum() ** -0.5) / 2
                found[name] = Assumed(value=value, low=max(value - half, 0.0), high=value + half)
        note = Note(
            NoteKind.NOT_MEASURED,
            "too few approaches show how the speed is held, so the throttle's gains are assumed",
        )
        return given.model_copy(update=found), [] if found else [note]

    def standard(self, setting: Setting) -> Setting:
        window = {"energy_window_s": STANDARD_WINDOW_S}
        return replace(setting, assumptions=setting.assumptions.model_copy(update=window))

    def physics(self, setting: Setting, x: Columns, profile: Floats) -> Floats:
        aircraft, a, density = setting.aircraft, setting.assumptions, density_of(setting, x)
        flaps = flaps_of(setting, x)
        reference = flaps.speed_factor * airframe.true_reference(aircraft, x["mass_kg"], density)
        to_true = np.sqrt(SEA_LEVEL_DENSITY / density)
        additive = approach_speed_additive(
            setting, x["headwind_mps"], PEAK_OVER_RMS * x["gust_mps"]
        )
        approaches = Approaches(
            reference,
            reference + additive * to_true,
            to_true,
            *airframe.thrust_range(aircraft, x["mass_kg"], density, flaps),
            x["downdraft_mps"],
            (setting.changes.add_speed_kt or 0.0) * KNOT * to_true,
        )
        gains = Gains(*(getattr(a, name).value for name in (*_GAINS, "engine_lag_s", "path_gain")))
        return -least_energy(approaches, profile, gains, a.energy_window_s)

    def margin(self, setting: Setting, learned: Learned, x: Columns) -> Floats:
        return setting.assumptions.energy_window_s * (1 - self.predicted(setting, learned, x))

    def concern_threshold(self, setting: Setting) -> float:
        return _DEFICIT_OF_CONCERN

    def _f_factor(self, setting: Setting, learned: Learned, x: Columns) -> Floats:
        assert learned.wind
        profile = learned.wind.profile(x)
        airspeed = airframe.true_reference(setting.aircraft, x["mass_kg"], density_of(setting, x))
        airspeed = airspeed * flaps_of(setting, with_usual_flaps(x, learned.facts)).speed_factor
        return (
            wind.f_factor(profile, airspeed - profile.mean(axis=0)) + x["downdraft_mps"] / airspeed
        )

    def derived(self, setting: Setting, learned: Learned, x: Columns) -> Columns:
        return {
            **super().derived(setting, learned, x),
            "f_factor": self._f_factor(setting, learned, x),
        }

    def findings(
        self, setting: Setting, learned: Learned, draw: Callable[[Floats], Columns], d: int
    ) -> dict[str, Any]:
        """Estimate the probability of reaching each class of shear, and a hazardous F-factor."""

        def shear(x: Columns) -> Floats:
            assert learned.wind
            return learned.wind.shear(x)[SHEAR]

        def chance(of: Callable[[Columns], Floats], least: float) -> dict[str, Any]:
            return airborne.stated_chance(lambda z: least - of(draw(z)), d, _RAREST_SHEAR)

        classes = {name: chance(shear, least) for name, least in wind.SHEAR_CLASSES_MPS.items()}
        f_factor = chance(partial(self._f_factor, setting, learned), wind.HAZARDOUS_F_FACTOR)
        return {"shear": classes | {"hazardous_f_factor": f_factor}}
