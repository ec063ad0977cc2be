"""What the incidents in the air share: the fleet's wind, and the calibration of their physics.

Each recorded flight is simulated in its own recorded wind, and the measured output is regressed on
the simulated one. The slope weights the physics. The residual, which is put down to the crew,
becomes one more random input.
"""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from stopmargin.models.physics.flaps import FlapEffects, effects_at
from stopmargin.models.risk import wind_model
from stopmargin.models.risk.changes import Changes
from stopmargin.models.risk.incident import (
    HEADWINDS,
    Columns,
    Facts,
    Incident,
    Learned,
    Sample,
    Setting,
)
from stopmargin.models.risk.incidents import roll_out_inputs
from stopmargin.models.risk.incidents.roll_out_inputs import USUAL_FLAPS
from stopmargin.models.risk.notes import Note, NoteKind
from stopmargin.models.serialisation import Bools, Floats
from stopmargin.models.units import KNOT
from stopmargin.models.uq.distributions.pooling import Prior
from stopmargin.models.uq.rare_events.rough import rough_probability
from stopmargin.models.uq.streams import stream

MEASUREMENTS = (HEADWINDS, "mass_kg", "mass_estimated", "air_density_kg_m3", "flap_deg")
# The regression's slope has a prior mean of 1. Its prior standard deviation and its limits are by
# judgement, as is the number of landings below which the slope stays 1.
_WEIGHT_SD, _LEAST_WEIGHT, _MOST_WEIGHT = 0.3, 0.2, 1.5
_MIN_LANDINGS = 10
_LEAST_STARTS = 0.5  # an input that a smaller share of the landings records is held constant
_HELD = "held_"  # starts the name of the fact that holds its value
_CALM = ("gust_mps", "mean_shear_mps")  # a landing without a wind profile is flown with neither
_LEAST_EXPLAINED = 0.5  # of the output's variance: with less, the residual outweighs the physics
_MAX_WIND_MPS = 40  # by judgement, a stronger recorded wind is an error
_EXPLAINED = "physics_explained_share"


class Airborne(Incident):
    """An incident whose output is a physics model's prediction in a wind profile, plus a residual.

    Attributes:
        output_words: What a note calls the recorded values of the output.
        error_prior: The prior of the residual, which is the input named by `error`.
        start: The inputs that are held constant if the fleet records the output but not them.
    """

    band: slice
    output: str
    output_words: str
    error: str
    error_prior: Prior
    start: tuple[str, ...] = ()
    categories: Mapping[str, float] = {"flap_deg": roll_out_inputs.CATEGORIES["flap_deg"]}
    applicable_changes = frozenset(
        ("tailwind_limit_kt", "mass_limit_kg", "gust_limit_kt", "add_speed_kt", "flaps")
    )

    @abstractmethod
    def physics(self, setting: Setting, x: Columns, profile: Floats) -> Floats:
        """Return the simulated output, of shape (n,), for the inputs `x` in `setting`.

        `profile` is the headwind in m/s, with shape (heights, n).
        """

    def flap_offset(self, flaps: FlapEffects) -> Floats | float:
        """Return what `flaps` add to the output by geometry alone, which no regression weights."""
        return 0.0

    def flown_priors(self, setting: Setting) -> dict[str, Prior]:
        """Return the priors of the physics model's inputs in `setting`: all but the residual."""
        shared = roll_out_inputs.priors(setting)
        return wind_model.priors(self.band) | {n: shared[n] for n in ("mass_kg", "density_ratio")}

    def priors(self, setting: Setting) -> dict[str, Prior]:
        return self.flown_priors(setting) | {self.error: self.error_prior}

    def recorded_inputs(self, sample: Sample, setting: Setting) -> dict[str, Floats]:
        """Return the inputs of `flown_priors` and the output, for each landing of `sample`."""
        m, standard = (
            sample.measurements,
            roll_out_inputs.standard_density(sample.runway.elevation_m),
        )
        return {
            **{name: values for name, values in m.items() if name != HEADWINDS},
            **wind_model.observe(m[HEADWINDS], self.band),
            "mass_kg": roll_out_inputs.recorded_mass(sample),
            "density_ratio": m["air_density_kg_m3"] / standard,
        }

    def _resimulated(self, sample: Sample, setting: Setting) -> Floats:
        """Simulate each recorded landing. One without a wind profile meets no gusts."""
        setting = replace(setting, runway=sample.runway)
        x = roll_out_inputs.filled(
            self.recorded_inputs(sample, setting), self.flown_priors(setting)
        )
        x["flap_deg"] = sample.measurements["flap_deg"]
        x |= roll_out_inputs.medians(self.assumed(setting.assumptions))
        profile = sample.measurements[HEADWINDS][:, self.band].T.astype(np.float64)
        profile = np.where(
            np.isfinite(profile).all(axis=0),
            profile.clip(-_MAX_WIND_MPS, _MAX_WIND_MPS),
            x["headwind_mps"],
        )
        return self.physics(self.standard(setting), x, profile) if len(sample) else np.empty(0)

    def _measured(self, sample: Sample, setting: Setting) -> Floats:
        """Return each landing's recorded output, less its `flap_offset`."""
        flaps = setting.aircraft.flap_effects(sample.measurements["flap_deg"])
        return sample.measurements[self.output] - self.flap_offset(flaps)

    def standard(self, setting: Setting) -> Setting:
        """Return `setting` adjusted to the definition by which the output is measured."""
        return setting

    def facts(self, fleet: Sequence[Sample], setting: Setting) -> dict[str, float]:
        """Find the usual flap angle, the regression's slope, shrunk toward 1, the simulated
        output's mean, and the share of the measured output's variance that the physics explains.
        """
        usual = roll_out_inputs.usual_flaps(fleet)
        pairs = [
            np.array([self._resimulated(sample, setting), self._measured(sample, setting)])
            for sample in (with_flaps(one, usual) for one in fleet)
        ]
        physics, measured = (both := np.hstack(pairs))[:, np.isfinite(both[1])]
        if physics.size < _MIN_LANDINGS or not np.ptp(measured):
            return usual | {"physics_weight": 1.0, "physics_centre": 0.0}
        usual |= self._held(fleet, setting)
        centred, prior_weight = physics - physics.mean(), measured.var() / _WEIGHT_SD**2
        weight = (centred @ measured + prior_weight) / (centred @ centred + prior_weight)
        weight = float(np.clip(weight, _LEAST_WEIGHT, _MOST_WEIGHT))
        explained = 1 - (measured - weight * centred).var() / measured.var()
        return usual | {
            "physics_weight": weight,
            "physics_centre": float(physics.mean()),
            _EXPLAINED: max(float(explained), 0.0),
        }

    def _held(self, fleet: Sequence[Sample], setting: Setting) -> dict[str, float]:
        """Return the value at which each seldom recorded input of `start` is held, as facts.

        The recorded landings were simulated with that value, so their residuals hold its scatter.
        Drawing it too would count that scatter twice.
        """
        landings = [self.recorded_inputs(with_flaps(sample, {}), setting) for sample in fleet]
        priors, held = self.flown_priors(setting), {}
        for name in self.start:
            values = np.concatenate([x[name] for x in landings])
            if np.isfinite(values).mean() < _LEAST_STARTS:
                usual = roll_out_inputs.filled({name: values}, {name: priors[name]})[name]
                held[_HELD + name] = 0.0 if name in _CALM else float(np.median(usual))
        return held

    def learn(
        self,
        own: Sample,
        fleet: Sequence[Sample],
        setting: Setting,
        facts: Facts,
        input_sample: Columns,
    ) -> Learned:
        """Add a note if the physics explains little. Too few landings to tell have their own."""
        if facts.get(_EXPLAINED, 1.0) >= _LEAST_EXPLAINED:
            return Learned(dict(facts))
        text = (
            f"the physics explains only {100 * facts[_EXPLAINED]:.0f} % of the variance of the "
            f"recorded {self.output_words}, so this figure is mostly a statistical extrapolation "
            "of them"
        )
        return Learned(dict(facts), (Note(NoteKind.EXTRAPOLATED, text),))

    def _regressed(self, physics: Floats, facts: Facts) -> Floats:
        return facts["physics_centre"] + facts["physics_weight"] * (
            physics - facts["physics_centre"]
        )

    def observe(self, sample: Sample, setting: Setting, facts: Facts) -> Columns:
        filled = with_flaps(sample, facts)
        expected = self._regressed(self._resimulated(filled, setting), facts)
        return self.recorded_inputs(filled, setting) | {
            self.error: self._measured(filled, setting) - expected,
            "flap_deg": recorded(sample, "flap_deg"),
        }

    def predicted(self, setting: Setting, learned: Learned, x: Columns) -> Floats:
        """Return the regressed physics plus the residual, for the arguments of `margin`."""
        assert learned.wind
        x = dict(with_usual_flaps(x, learned.facts))
        for name in (name for name in self.start if _HELD + name in learned.facts):
            x[name] = np.full_like(x[name], learned.facts[_HELD + name])
        physics = self.physics(setting, x, learned.wind.profile(x))
        offset = self.flap_offset(flaps_of(setting, x))
        return self._regressed(physics, learned.facts) + offset + x[self.error]

    def outputs(
        self, setting: Setting, learned: Learned
    ) -> list[tuple[float, Callable[[Columns], Floats]]]:
        medians = roll_out_inputs.medians(self.assumed(setting.assumptions))
        return [(1.0, lambda x: self.predicted(self.standard(setting), learned, {**x, **medians}))]

    def limits(self, changes: Changes) -> dict[str, tuple[float, float]]:
        found = roll_out_inputs.limits(changes)
        if changes.gust_limit_kt:
            found["gust_mps"] = (-inf, changes.gust_limit_kt * KNOT / wind_model.PEAK_OVER_RMS)
        return found

    def affected(self, setting: Setting, x: Columns) -> Bools | bool:
        changes = setting.changes
        if changes.add_speed_kt or changes.flaps is None or "flap_deg" not in x:
            return bool(changes.add_speed_kt or changes.flaps)
        flown = setting.aircraft.flap_effects(x["flap_deg"])
        return np.asarray(np.not_equal(flown, flaps_of(setting, x)).any(axis=0))

    def mitigations(self, setting: Setting) -> list[Changes]:
        return [
            *(Changes(gust_limit_kt=knots) for knots in (10, 5)),
            Changes(add_speed_kt=5),
            Changes(tailwind_limit_kt=5),
            Changes(
                mass_limit_kg=round(
                    roll_out_inputs.MASS_LIMIT_SHARE * setting.aircraft.max_landing_mass_kg, -2
                )
            ),
        ]


def stated_chance(g: Callable[[Floats], Floats], d: int, floor: float) -> dict[str, Any]:
    """Return the probability that `g` of `d` standard normal scores is zero or less, as findings
    show it. It is rough, and below `floor` only a bound.
    """
    return rough_probability(g, d, floor, stream(0, "findings")).stated(floor)


def recorded(sample: Sample, name: str) -> Floats:
    """Return the measurement `name` of `sample`, or NaN if an earlier snapshot lacks it."""
    return sample.measurements.get(name, np.full(len(sample), np.nan))


def with_flaps(sample: Sample, facts: Facts) -> Sample:
    """Return `sample` with the fleet's usual flap angle wherever none is recorded."""
    angles = np.nan_to_num(recorded(sample, "flap_deg"), nan=facts.get(USUAL_FLAPS, np.nan))
    return Sample(sample.runway, {**sample.measurements, "flap_deg": angles})


def with_usual_flaps(x: Columns, facts: Facts) -> Columns:
    """Return the inputs `x` with the fleet's usual flap angle, unless that angle is an input."""
    return {"flap_deg": np.full(1, facts.get(USUAL_FLAPS, np.nan)), **x}


def flaps_of(setting: Setting, x: Columns) -> FlapEffects:
    """Return the effects of the flaps for the inputs `x`, or of those that `setting` prescribes.

    Each has shape (n,), or (1,) if all landings have the same setting.
    """
    aircraft, name = setting.aircraft, setting.changes.flaps
    if name is None:
        return aircraft.flap_effects(x["flap_deg"])
    return effects_at([aircraft.flap_setting(name)], np.zeros(1))


def density_of(setting: Setting, x: Columns) -> Floats:
    """Return the air density in kg/m³ for the inputs `x`, at the runway of `setting`."""
    return x["density_ratio"] * roll_out_inputs.standard_density(setting.runway.elevation_m)
