"""Made-up fleets, as measurements: plain ones, and some whose true risk is known."""

from copy import copy
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special, stats

from stopmargin.models.flight.runways.runway_end import RunwayEnd
from stopmargin.models.physics.aircraft import load_aircraft
from stopmargin.models.physics.ground.friction import DRY
from stopmargin.models.risk.assumptions import Assumptions
from stopmargin.models.risk.estimation.planning import all_rounds
from stopmargin.models.risk.estimation.work import Options
from stopmargin.models.risk.fitting.fleet import FleetData
from stopmargin.models.risk.fitting.group import columns_at, fit_group, fit_runway
from stopmargin.models.risk.incident import Sample, Setting
from stopmargin.models.risk.incidents import crew, incident_named, landing_rules
from stopmargin.models.risk.incidents.airborne import Airborne
from stopmargin.models.risk.incidents.roll_out import RollOutIncident
from stopmargin.models.risk.incidents.roll_out_inputs import moved, standard_density
from stopmargin.models.risk.incidents.rolling import RollOutModel
from stopmargin.models.risk.results import totals
from stopmargin.models.risk.results.result import Result
from stopmargin.models.risk.wet_grip import WetGrip
from stopmargin.models.uq.distributions.independent import Independent
from stopmargin.models.uq.distributions.joint import JointModel
from stopmargin.models.uq.distributions.vine import Pair, Vine
from support.sampling import sampled

OVERRUN = incident_named("overrun")
A320 = load_aircraft("A320")
# Made-up landings are dry, so no number of them could narrow the doubt about a wet grip.
_KNOWN_GRIP = {1: WetGrip(1.25, 0.001, (1.25, 1.25), 0.15, measured=100_000)}


def runway_of(length):
    """Return a level, temperate runway end at sea level with an LDA of `length` metres."""
    return RunwayEnd("X", "09", 48, 0, 90, length, 0, 45, 0, 0)


def fleet_of(runway, known, **assumptions):
    """Return an A320 fleet with the measurements `known` on `runway`, whose id is 1."""
    n = len(known["mass_kg"])
    columns = dict.fromkeys(OVERRUN.measurements, np.full(n, np.nan)) | {"id": np.arange(n)}
    return FleetData(A320, Assumptions(**assumptions), {1: Sample(runway, columns | known)})


def fitted(length=2100, landings=200, tailwind=0.0, heavier=0.0, **assumptions):
    """Return a fitted overrun model. `tailwind` (m/s) and `heavier` (kg) shift the means."""
    rng = np.random.default_rng(0)
    wind, mass = rng.normal(3 - tailwind, 2.5, landings), rng.normal(57e3 + heavier, 2e3, landings)
    known = {
        "touchdown_distance_m": 420 * rng.lognormal(0, 0.2, landings),
        "touchdown_ground_speed_mps": rng.normal(68, 2, landings) * np.sqrt(mass / 60e3) - wind,
        "headwind_mps": wind,
        "air_density_kg_m3": rng.normal(1.22, 0.03, landings),
        "mass_kg": mass,
        "brake_delay_s": 3 * rng.lognormal(0, 0.3, landings),
        "braking_deceleration_mps2": 2.1 * rng.lognormal(0, 0.12, landings),
    }
    return fit_group(OVERRUN, fleet_of(runway_of(length), known, **assumptions), 1)


def estimate(model, target_cov=0.15, name="09"):
    """Estimate the risk of `model` in this process, as a group on the runway called `name`."""
    options, blank = (
        Options(target_cov=target_cov),
        Result(model.incident, "op", "f", "X", name, 0, "ok"),
    )
    outcomes = all_rounds(model, name, options)
    return totals.finish(replace(blank, landings=model.landings), model, outcomes, options)


def _shape(rng):
    """Draw a distribution from families that Stopmargin does not fit, as a function of scores.

    It has median 0 and the interquartile range of a standard normal.
    """
    law = (
        stats.johnsonsu(rng.uniform(-1.5, 0), rng.uniform(1.6, 3.5)),
        stats.exponnorm(rng.uniform(0.5, 2)),
        stats.fisk(rng.uniform(7, 16)),
        stats.gennorm(rng.uniform(1.1, 3)),
        stats.invgauss(rng.uniform(0.02, 0.15)),
        stats.beta(rng.uniform(2, 5), rng.uniform(5, 15)),
    )[rng.integers(6)]
    z = np.linspace(-7.5, 7.5, 601)
    x = Independent([law]).from_scores(z[None])[0]
    x = (x - law.median()) * 1.349 / np.ptp(law.ppf([0.25, 0.75]))
    return lambda scores: np.interp(scores, z, x)


@dataclass(frozen=True)
class Truth(JointModel):
    """The true inputs: the measured ones follow `laws`, and the assumed ones their marginals."""

    laws: tuple = ()

    def from_scores(self, z):
        x, scores = super().from_scores(z), self.vine.correlate(z)
        for row, law in enumerate(self.laws):
            x[row] = np.clip(law(scores[row]), self.margins[row].low, self.margins[row].high)
        return x


class MadeUp:
    """A random fleet of known risk. It obeys the model's physics, so only statistics are tested."""

    incident = OVERRUN

    def __init__(self, seed, length=None, **assumptions):
        self.rng = rng = np.random.default_rng(seed)
        self.runway, self.assumptions = runway_of(length or rng.uniform(1900, 3000)), assumptions

        def law(centre, spread, harmful=1, logarithmic=False):
            shape, spread = _shape(rng), spread * rng.uniform(0.75, 1.3)
            centre = rng.uniform(*centre)
            if logarithmic:
                return lambda z: centre * np.exp(harmful * spread * shape(harmful * z))
            return lambda z: centre + harmful * spread * shape(harmful * z)

        self.laws = {
            "touchdown_distance_m": law((380, 520), 80),
            "speed_excess_mps": law((-1, 3), 2),
            "headwind_mps": law((2, 4), 2, -1),
            "density_ratio": law((0.98, 1.02), 0.025, -1),
            "mass_kg": law((54e3, 59e3), 2200),
            "spoiler_delay_s": law((1, 2), 0.2, logarithmic=True),
            "brake_delay_s": law((2, 5), 0.3, logarithmic=True),
            "braking_deceleration_mps2": law((1.7, 2.5), 0.12, -1, logarithmic=True),
            "reverser_delay_s": law((2, 4), 0.2, logarithmic=True),
            "reverse_n1_percent": law((55, 75), 5, -1),
        }
        self.vine = Vine(
            (
                Pair(0, 1, (), "gumbel", 0, (rng.uniform(1.05, 1.5),)),
                Pair(6, 5, (), "gaussian", 0, (rng.uniform(0, 0.5),)),
            )
        )
        nothing = fleet_of(self.runway, {"mass_kg": np.full(1, 57e3)}, **assumptions)
        self._frame = fit_runway(OVERRUN, replace(nothing, wet_grips=_KNOWN_GRIP), self.runway, 1)

    def true_model(self, assumptions=None):
        """Return the group's model with the true inputs, and with `assumptions` if given."""
        frame = self._frame
        setting = replace(frame.setting, assumptions=assumptions or frame.setting.assumptions)
        inputs = frame.inputs.with_marginals(self.incident.assumed(setting.assumptions))
        assert inputs.names[: len(self.laws)] == tuple(self.laws)
        truth = Truth(inputs.names, inputs.margins, self.vine, laws=tuple(self.laws.values()))
        z = np.random.default_rng(0).standard_normal((len(truth.names), 2**13))
        learned, x = frame.learned, columns_at(truth, z)
        if isinstance(self.incident, RollOutIncident):
            # The rules and the rate of long landings follow the true landings, as in a fit.
            model, codes = RollOutModel(setting, learned.facts), np.full(2**13, DRY)
            scales = landing_rules.believed(model, x, codes, x)[0]
            learned = replace(learned, facts=learned.facts | scales)
            flown = fleet_of(self.runway, {name: x[name] for name in self.laws}).samples[1]
            if self.incident is OVERRUN:
                rated = crew.with_long_landings([flown], setting.assumptions)[0]
                setting = replace(setting, assumptions=rated)
        return replace(frame, learned=learned).altered(setting, truth, z)

    def true_risk(self, drawn=False):
        """Return the true risk, with the assumptions as set or `drawn` from their ranges."""
        assumptions = self._frame.setting.assumptions
        if drawn:
            assumptions = assumptions.at(
                {name: self.rng.random() for name, _ in assumptions.ranges()}
            )
        # A veer-off is dear, and its intervals and all credible ones are wide beside this error.
        cov = 0.15 if drawn or self.incident.name == "veer_off" else 0.05
        return sampled(self.true_model(assumptions), "truth", target_cov=cov).probability

    def recorded(self, n, longer=1.0):
        """Return a fleet of `n` landings, which roll `longer` times as far as the physics says."""
        model = self.true_model()
        z = self.rng.standard_normal((len(model.inputs.names), n))
        x = dict(zip(model.inputs.names, model.inputs.from_scores(z), strict=True))
        roll_out = RollOutModel(Setting(A320, self.runway, Assumptions()), model.learned.facts)
        density = x["density_ratio"] * standard_density(0)
        airspeed = A320.speed_per_root_mass * np.sqrt(x["mass_kg"]) + x["speed_excess_mps"]
        roll = (roll_out.to_80kt(x) - x["touchdown_distance_m"]) * longer
        known = {name: x[name] for name in self.laws} | {
            "air_density_kg_m3": density,
            "touchdown_ground_speed_mps": airspeed * np.sqrt(1.225 / density) - x["headwind_mps"],
            "distance_to_80kt_m": x["touchdown_distance_m"] + roll + self.rng.normal(0, 4, n),
        }
        return replace(fleet_of(self.runway, known, **self.assumptions), wet_grips=_KNOWN_GRIP)

    def assessed(self, n):
        """Return the result that Stopmargin finds from `n` recorded landings."""
        return estimate(fit_runway(self.incident, self.recorded(n), self.runway, 1), 0.05).result


class MadeUpInputs(MadeUp):
    """A random fleet of known risk for any incident, whose inputs are recorded without error.

    The inputs scatter about their priors. The incident's constants and the pattern of the gusts are
    taken as known, so this tests the fit of the inputs and no more.
    """

    def __init__(self, seed, name):
        self.rng = rng = np.random.default_rng(seed)
        self.runway, self.incident = runway_of(rng.uniform(1900, 3000)), copy(incident_named(name))
        self._frame = frame = fit_runway(self.incident, self._fleet(1, {}), self.runway, 1)
        self.incident.observe = lambda sample, setting, facts: sample.measurements
        self.incident.facts = lambda fleet, setting: frame.learned.facts

        steadiness = rng.uniform(0.4, 1)  # so that the risks span several powers of ten

        def law(prior):
            shape, spread = _shape(rng), steadiness * prior.sd * rng.uniform(0.75, 1.3)
            side = {"upper": 1, "lower": -1, "both": rng.choice([-1, 1])}[prior.harmful]
            mean = rng.normal(0, prior.between_groups)
            return lambda z: moved(prior.centre, prior, mean + side * spread * shape(side * z))

        self.laws = {n: law(prior) for n, prior in self.incident.priors(frame.setting).items()}
        self.vine = Vine((Pair(0, 1, (), "gumbel", 0, (rng.uniform(1.05, 1.5),)),))

    def _fleet(self, n, known):
        unknown = Sample.unmeasured(self.runway, self.incident.measurements, n).measurements
        return FleetData(A320, Assumptions(), {1: Sample(self.runway, unknown | known)})

    def recorded(self, n):
        """Return a fleet of `n` landings, whose measurements are their inputs and their output."""
        model = self.true_model()
        x = columns_at(model.inputs, self.rng.standard_normal((len(model.inputs.names), n)))
        ((_, output),) = self.incident.outputs(model.setting, model.learned)
        if isinstance(self.incident, Airborne):  # each meets its own downdraft, as in the truth
            output = partial(self.incident.predicted, model.setting, model.learned)
        return self._fleet(
            n, {name: x[name] for name in self.laws} | {self.incident.output: output(x)}
        )


def width(interval):
    """Return the width of `interval` in the reliability index, since it may start at 0."""
    return float(np.ptp(special.ndtri(np.maximum(interval, 1e-12))))
