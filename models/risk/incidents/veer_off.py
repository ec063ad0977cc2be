"""Veer-off: a wheel leaves the side of the runway above taxi speed.

It shares the overrun's inputs, crew model and surfaces, and simulates the aircraft as a rigid body.
Each side is a scenario of its own, so that the sampler cannot find one and miss the other.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stopmargin.models.physics.ground.friction import DRY, WET
from stopmargin.models.physics.ground.point_mass import TAXI_MPS, Landings
from stopmargin.models.physics.ground.rigid_body import GroundRolls, Lateral, rolls_on
from stopmargin.models.physics.ground.rigid_body_constants import Handling
from stopmargin.models.risk.assumptions import Assumptions
from stopmargin.models.risk.changes import Changes
from stopmargin.models.risk.incident import (
    Columns,
    Facts,
    Learned,
    SafetyMargins,
    Sample,
    Scenarios,
    Setting,
)
from stopmargin.models.risk.incidents import landing_rules, roll_out_inputs, surfaces
from stopmargin.models.risk.incidents.roll_out import RollOutIncident
from stopmargin.models.risk.incidents.rolling import NO_REVERSE, SPOILERS, RollOutModel
from stopmargin.models.risk.notes import Note, NoteKind
from stopmargin.models.serialisation import Bools, Floats
from stopmargin.models.units import KNOT
from stopmargin.models.uq.distributions.marginals import Marginal
from stopmargin.models.uq.distributions.pooling import Prior
from stopmargin.models.uq.streams import fixed_scores

USUAL_WIDTH_M = 45.0  # taken for a runway of unknown width
# Limits on the steady crosswind by reported code, as manufacturers advise for a narrow-body jet.
CROSSWIND_LIMITS_KT = {6: 35, 5: 33, 4: 27, 3: 22, 2: 18, 1: 13}
_FAILURES: dict[str, dict[str, Any]] = {
    "left brakes": {"brakes": (0.0, 1.0)},
    "right brakes": {"brakes": (1.0, 0.0)},
    "left reverser": {"failed_reverser": -1.0},
    "right reverser": {"failed_reverser": 1.0},
}
_UNSURE_M = 3.0  # a lateral position with a larger standard deviation is not used
_BLURRED_M = 1.8  # above this standard deviation, smoothing pulls it toward the centre line
_CRAB_KEPT = 0.4  # the prior share of the drift angle that remains as crab at touchdown
_CRAB_PRIOR_WEIGHT = 50.0  # that prior counts as this sum of squared drift angles, in deg²
_CALM_MPS = 2.0  # calm air is given the gusts of a wind of this speed
_MAX_RESIMULATED = 2000  # landings on a runway; it bounds the time that the rigid body takes
_NO_LIMIT_KT = 999.0
_METRES_PER_MPS = 50  # puts an excess of crosswind on the scale of a shortfall of distance
# Full rudder holds the nose against a side wind of about this share of the airspeed. The wind's
# part of that lowers the limit state by up to these shares, which are by judgement.
_RUDDER_HOLDS, _EASED_UPWIND, _EASED_DOWNWIND = 0.34, 0.8, 0.5


def _drift_deg(crosswind_mps: Floats, setting: Setting) -> Floats:
    return np.degrees(np.arctan(crosswind_mps / setting.aircraft.reference_speed_mps))


def _gust_mps(x: Columns, setting: Setting) -> Floats:
    wind = np.sqrt(x["headwind_mps"] ** 2 + x["crosswind_mps"] ** 2 + _CALM_MPS**2)
    return np.asarray(x["side_gust"] * setting.assumptions.gustiness.value * wind)


def _wind_from(side: str, x: Columns, setting: Setting) -> Floats:
    """Return the crosswind with its gust, in m/s, positive where it comes from this `side`."""
    return (x["crosswind_mps"] + _gust_mps(x, setting)) * (1 if side == "right" else -1)


def _control_left(x: Columns, setting: Setting, side: str) -> Floats:
    """Return a positive factor on the margin, which falls as the wind uses up the crew's control.

    The crew cancels a side wind until the rudder reaches its stop, and then the aircraft turns into
    the wind and leaves the runway. The margin gives no warning of that: it even grows, since the
    wind first carries the aircraft away from that edge. Chains that follow it go the other way.
    """
    held = _RUDDER_HOLDS * setting.aircraft.reference_speed_mps
    used = _wind_from(side, x, setting) * setting.assumptions.fin_factor.value
    upwind = np.clip(used / held, -1, 1)
    return np.asarray(1 - np.maximum(_EASED_UPWIND * upwind, -_EASED_DOWNWIND * upwind))


def _rolls(
    model: RollOutModel, code: int, failure: str, to_a_stop: bool
) -> Callable[[Landings, Lateral], GroundRolls]:
    """Return the rigid body's roll-out on the surface `code`. `to_a_stop` takes away the edges."""
    a, runway = model.setting.assumptions, model.setting.runway
    handling = Handling(
        width_m=runway.width_m or USUAL_WIDTH_M,
        length_m=runway.landing_distance_m,
        until_mps=TAXI_MPS,
        camber=a.runway_camber.value,
        peak_side_slip_deg=a.peak_side_slip_deg.value,
        fin_factor=a.fin_factor.value,
        **_FAILURES.get(failure, {}),
    )
    if to_a_stop:
        handling = replace(handling, until_mps=1.0, length_m=1e5, width_m=1e4)
    return rolls_on(model.situation(code), handling)


class VeerOff(RollOutIncident):
    """The veer-off. Its safety margin is the outer wheel's least distance from the edge, in m."""

    name = "veer_off"
    measurements = (
        *roll_out_inputs.MEASUREMENTS,
        *(
            f"touchdown_{m}"
            for m in ("lateral_m", "lateral_sd_m", "track_deg", "crab_deg", "bank_deg")
        ),
        *("crosswind_mps", "steering_gain", "max_lateral_m"),
    )
    margin_meaning = "the distance of the outer wheel from the edge"
    requires: Mapping[str, str] = {"crosswind_mps": "wind, or heading and airspeed"}
    output, error = "max_lateral_m", "wander_m"
    categories: Mapping[str, float] = {}
    assumptions = (
        *RollOutIncident.assumptions,
        *("steering_lag_s", "peak_side_slip_deg", "fin_factor", "runway_camber", "gustiness"),
    )
    input_only_assumptions = RollOutIncident.input_only_assumptions | {"steering_lag_s"}
    applicable_changes = RollOutIncident.applicable_changes | {"crosswind_limit_kt", "narrow_m"}
    mirrored = "side"
    has_own_limit_state = True
    sample_divisor = 4

    def priors(self, setting: Setting) -> dict[str, Prior]:
        return super().priors(setting) | {
            "touchdown_lateral_m": Prior(0, 2.0, 0.5, 0.3, -20, 20, "both"),
            "touchdown_track_deg": Prior(0, 0.5, 0.1, 0.1, -6, 6, "both"),
            "crab_excess_deg": Prior(0, 1.2, 0.3, 0.3, -12, 12, "both"),
            "touchdown_bank_deg": Prior(0, 1.0, 0.2, 0.2, -8, 8, "both"),
            "crosswind_mps": Prior(0, 3.2, 1.0, 0.5, -25, 25, "both"),
            "steering_gain": Prior(3.0, 0.25, 0.05, 0.25, 0.5, 10, "lower", logarithmic=True),
            "wander_m": Prior(0.3, 1.0, 0.3, 0.5, -12, 20, "upper"),
        }

    def assumed(self, assumptions: Assumptions) -> dict[str, Marginal]:
        return super().assumed(assumptions) | {
            "steering_lag_s": roll_out_inputs.crew_variability(assumptions.steering_lag_s),
            "side_gust": Marginal("normal", (0.0, 1.0), -12.0, 12.0),
        }

    def facts(self, fleet: Sequence[Sample], setting: Setting) -> dict[str, float]:
        """Add the share of the drift angle that crews leave as crab at touchdown.

        It ties the crab to the crosswind even where there are too few landings to fit a vine.
        """
        crab, wind = (
            np.concatenate([sample.measurements[name] for sample in fleet])
            for name in ("touchdown_crab_deg", "crosswind_mps")
        )
        crab, drift = (x[np.isfinite(crab + wind)] for x in (crab, _drift_deg(wind, setting)))
        kept = (crab @ drift + _CRAB_KEPT * _CRAB_PRIOR_WEIGHT) / (
            drift @ drift + _CRAB_PRIOR_WEIGHT
        )
        return super().facts(fleet, setting) | {"crab_kept": float(np.clip(kept, 0, 1))}

    def observe(self, sample: Sample, setting: Setting, facts: Facts) -> Columns:
        """Add the excess crab, and `wander_m`: the recorded less the simulated deviation."""
        x = dict(super().observe(sample, setting, facts))
        for name in ("touchdown_lateral_m", "touchdown_track_deg", self.output):
            x[name] = np.where(x["touchdown_lateral_sd_m"] > _UNSURE_M, np.nan, x[name])
        drift = _drift_deg(x["crosswind_mps"], setting)
        x["crab_excess_deg"] = x["touchdown_crab_deg"] - facts["crab_kept"] * drift
        x["wander_m"] = np.full(len(sample), np.nan)
        if (seen := np.flatnonzero(np.isfinite(x[self.output]))[:_MAX_RESIMULATED]).size:
            known = roll_out_inputs.filled({n: v[seen] for n, v in x.items()}, self.priors(setting))
            x["wander_m"][seen] = x[self.output][seen] - self._nominal_deviation(
                setting, facts, known
            )
        return x

    def learn(
        self,
        own: Sample,
        fleet: Sequence[Sample],
        setting: Setting,
        facts: Facts,
        input_sample: Columns,
    ) -> Learned:
        learned = super().learn(own, fleet, setting, facts, input_sample)
        note = Note(
            NoteKind.RUNWAY_DATA_MISSING,
            f"the runway's width is unknown and taken as {USUAL_WIDTH_M:.0f} m",
        )
        notes = [] if setting.runway.width_m else [note]
        if (errors := own.known("touchdown_lateral_sd_m")).size and np.median(errors) > _BLURRED_M:
            notes.append(
                Note(
                    NoteKind.IMPRECISE_POSITION,
                    "the recordings barely show the distance from the centre line, as without a "
                    "localiser, so this figure may be too low",
                )
            )
        return replace(learned, notes=(*learned.notes, *notes))

    def _shortfall(self, model: RollOutModel, x: Columns, reported: int) -> Floats:
        """Return a value that is positive where the crew diverts, for distance or crosswind."""
        setting = model.setting
        limits = [CROSSWIND_LIMITS_KT[reported] if setting.assumptions.diversion else _NO_LIMIT_KT]
        limits += [] if (own := setting.changes.crosswind_limit_kt) is None else [own]
        windy = _METRES_PER_MPS * (np.abs(x["crosswind_mps"]) - min(limits) * KNOT)
        return np.maximum(landing_rules.shortfall(model, x, reported), windy)

    def scenarios(self, setting: Setting, learned: Learned, input_sample: Columns) -> Scenarios:
        """Return a scenario for each surface, side and failure. Double failures are left out."""
        a, facts, fitted = setting.assumptions, learned.facts, setting.aircraft.reversers > 0
        unused = facts["reverse_unused"] * fitted
        each = {
            "brakes": a.brake_failure.value,
            "reverser": a.reverser_failure.value * (fitted - unused),
        }
        rates = {name: each[name.split()[1]] / 2 for name in _FAILURES}
        rates[SPOILERS] = min(a.spoiler_failure.value + facts["spoilers_unused"], 1.0)
        no_failure = max(1 - sum(rates.values()), 0.0)
        rates |= {"none": no_failure * (1 - unused), NO_REVERSE: no_failure * unused}
        cases = [
            ({"failure": failure, "side": side}, rate)
            for failure, rate in rates.items()
            for side in ("left", "right")
        ]

        def shortfall(reported: int) -> Floats:
            model = RollOutModel.of(setting, facts)
            return self._shortfall(model, model.as_reported(input_sample, reported), reported)

        return surfaces.scenarios_on(a, shortfall, cases)

    def _roll(
        self,
        setting: Setting,
        facts: Facts,
        x: Columns,
        reported: int,
        actual: int,
        failure: str,
        to_a_stop: bool = False,
    ) -> GroundRolls:
        model = RollOutModel.of(setting, facts)
        lateral = Lateral(
            offset_m=x["touchdown_lateral_m"],
            track_deg=x["touchdown_track_deg"],
            crab_deg=self._crab_deg(setting, facts, x),
            bank_deg=x["touchdown_bank_deg"],
            crosswind_mps=x["crosswind_mps"],
            gust_mps=_gust_mps(x, setting),
            steering_gain=x["steering_gain"],
            steering_lag_s=x["steering_lag_s"],
        )
        roll = model.kept(_rolls, actual, failure, to_a_stop)
        return roll(model.landings(x, reported, actual, failure), lateral)

    def _crab_deg(self, setting: Setting, facts: Facts, x: Columns) -> Floats:
        return x["crab_excess_deg"] + facts["crab_kept"] * _drift_deg(x["crosswind_mps"], setting)

    def _nominal_deviation(self, setting: Setting, facts: Facts, x: Columns) -> Floats:
        """Return the greatest deviation on a dry runway, with the assumed inputs at medians."""
        medians = roll_out_inputs.medians(self.assumed(setting.assumptions))
        return self._roll(setting, facts, {**x, **medians}, DRY, DRY, "none").deviation_m

    def margin(self, setting: Setting, learned: Learned, x: Columns) -> Floats:
        """Return the margin to the nearer edge when wet, with no failure and no diversion."""
        x = RollOutModel.of(setting, learned.facts).as_reported(x, WET)
        rolled = self._roll(setting, learned.facts, x, WET, WET, "none")
        return np.asarray(np.minimum(rolled.left_margin_m, rolled.right_margin_m) - x["wander_m"])

    def margins(
        self, setting: Setting, learned: Learned, labels: Mapping[str, str], x: Columns
    ) -> SafetyMargins:
        (reported, actual), x = surfaces.codes_of(labels), self.flown(setting, learned, labels, x)
        shortfall = self._shortfall(RollOutModel.of(setting, learned.facts), x, reported)
        margin, control = np.zeros_like(shortfall), _control_left(x, setting, labels["side"])
        if (lands := ~(shortfall > 0)).any():  # only these are worth a roll-out
            x = x if lands.all() else {name: values[lands] for name, values in x.items()}
            rolled = self._roll(setting, learned.facts, x, reported, actual, labels["failure"])
            own, other = rolled.left_margin_m, rolled.right_margin_m
            own, other = (own, other) if labels["side"] == "left" else (other, own)
            # The unexplained deviation counts on the side where the aircraft is nearer to the edge.
            left = own - x["wander_m"]
            margin[lands] = np.where(own <= other, left, np.maximum(left, own - other))
        return SafetyMargins(margin, margin * control).with_diversions(shortfall)

    def strains(self, setting: Setting, side: str, x: Columns) -> list[Floats]:
        """Return the side wind both ways: it turns an aircraft upwind, and drifts it downwind.

        No crew lands beyond the crosswind limit, so from there on only the gust adds to it.
        """
        limit = (CROSSWIND_LIMITS_KT[DRY] if setting.assumptions.diversion else _NO_LIMIT_KT) * KNOT
        landed = {**x, "crosswind_mps": x["crosswind_mps"].clip(-limit, limit)}
        wind = _wind_from(side, landed, setting)
        return [wind, -wind]

    def outputs(
        self, setting: Setting, learned: Learned
    ) -> list[tuple[float, Callable[[Columns], Floats]]]:
        return [
            (
                1.0,
                lambda x: np.abs(
                    self._nominal_deviation(setting, learned.facts, x) + x["wander_m"]
                ),
            )
        ]

    def concern_threshold(self, setting: Setting) -> float:
        return round(
            ((setting.runway.width_m or USUAL_WIDTH_M) / 2 - setting.aircraft.outer_wheel_m) / 2
        )

    def derived(self, setting: Setting, learned: Learned, x: Columns) -> Columns:
        return {"touchdown_crab_deg": self._crab_deg(setting, learned.facts, x)}

    def findings(
        self, setting: Setting, learned: Learned, draw: Callable[[Floats], Columns], d: int
    ) -> dict[str, Any]:
        """Return the width, and both models' median wet stop margin, to check the point mass."""
        x, length = (
            draw(fixed_scores(d, 128)),
            setting.runway.landing_distance_m,
        )
        stops = {
            "rigid_body": self._roll(setting, learned.facts, x, WET, WET, "none", True).end_m,
            "point_mass": RollOutModel.of(setting, learned.facts).roll(x, WET, WET).stop_m,
        }
        margins = {
            model: round(length - float(np.median(stop)), 1) for model, stop in stops.items()
        }
        return {"width_m": setting.runway.width_m or USUAL_WIDTH_M, "wet_stop_margin_m": margins}

    def affected(self, setting: Setting, x: Columns) -> Bools:
        limit = setting.changes.crosswind_limit_kt
        windy = np.abs(x["crosswind_mps"]) > (np.inf if limit is None else limit * KNOT)
        return super().affected(setting, x) | windy | bool(setting.changes.narrow_m)

    def mitigations(self, setting: Setting) -> list[Changes]:
        return [
            *(Changes(crosswind_limit_kt=knots) for knots in (20, 15, 10)),
            Changes(autobrake="medium"),
            *([Changes(reverse="idle")] if setting.aircraft.reversers > 0 else []),
        ]
