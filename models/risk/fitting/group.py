"""The model of one group (a fleet on a runway end), fitted to the fleet's landings."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from stopmargin.models.flight.runways.runway_end import RunwayEnd
from stopmargin.models.physics.ground.identification import Identified
from stopmargin.models.risk.climate import frost_of, localised
from stopmargin.models.risk.fitting.counting import Count, count_incidents
from stopmargin.models.risk.fitting.fit_notes import FEW, notes_on_fit
from stopmargin.models.risk.fitting.fleet import BACKTEST, LEAST_IN_A_PART, Correction, FleetData
from stopmargin.models.risk.incident import (
    HEADWINDS,
    MODEL_ERROR,
    Columns,
    Incident,
    Learned,
    Sample,
    Scenarios,
    Setting,
)
from stopmargin.models.risk.incidents import incident_named
from stopmargin.models.risk.notes import Note, NoteKind, as_notes
from stopmargin.models.risk.wet_grip import prior_grip
from stopmargin.models.risk.wind_model import LEAST_PROFILES, SHEAR, Wind, fit_wind
from stopmargin.models.serialisation import Floats
from stopmargin.models.uq import backtest
from stopmargin.models.uq.calibration import Calibration, calibrate
from stopmargin.models.uq.distributions.distribution import Distribution
from stopmargin.models.uq.distributions.joint import JointModel, Warp, on_scores
from stopmargin.models.uq.distributions.pooling import (
    Evidence,
    pool_categories,
    pool_marginal,
    pool_vine,
)
from stopmargin.models.uq.distributions.vine import Vine
from stopmargin.models.uq.rare_events.chains import LimitState
from stopmargin.models.uq.streams import fixed_scores, stream

# Calibration may shift an input's mean by at most the first, and takes that mean to be uncertain
# by at least the second. Both are in standard deviations of the input.
_LARGEST_SHIFT, _LEAST_ERROR = 0.2, 0.05
# The simulated landings behind the output's distribution. A backtest needs only so many for each
# landing that it holds out, whose own scatter is then far the larger.
_DRAWS, _DRAWS_A_LANDING = 2**15, 32
_OTHER_HALF = "fitted on half of the landings, the model does not predict the other half"
_MISFIT = Note(
    NoteKind.TYPE_MISMATCH,
    "the roll-outs give drag and reverse thrust far from the type's, which are kept; check the "
    "type, and the channels of brake pressure and N1",
)
_NO_PROFILES = Note(
    NoteKind.NOT_MEASURED,
    f"under {LEAST_PROFILES} approaches show the wind here, so its gusts follow "
    "von Kármán's spectrum",
)


@dataclass(frozen=True)
class GroupModel:
    """The fitted model of one incident for one fleet on one runway end. It is stored as JSON.

    Attributes:
        incident: The incident's name.
        setting: The aircraft, runway, assumptions and changes.
        landings: The number of recorded landings on this runway end.
        inputs: The joint distribution of the d random inputs.
        evidence: The data behind each input that has a prior. An input without an entry is assumed,
            a category, a term of the wind or the model's error.
        learned: The incident's other estimates.
        scenarios: The terms of the total probability.
        predicted: The distribution of the incident's output by the model, if it has an output.
        identified: The outcome of identifying the aircraft's coefficients.
        correction: The model of the physics' error, if there is one.
        calibration: The calibration, if one was made. Its shifts are those of the first inputs.
        notes: Remarks that qualify the result.
        checked: The backtest of the output's distribution, if one was made.
        observed: The distribution of the output in the recorded landings, if any shows it.
        findings: Further JSON values from `Incident.findings`.
        tests: The backtest's further tests.
        count: The recorded landings that show whether the incident happened, if there are any.
    """

    incident: str
    setting: Setting
    landings: int
    inputs: JointModel
    evidence: dict[str, Evidence]
    learned: Learned
    scenarios: Scenarios
    predicted: Distribution | None
    identified: Identified
    correction: Correction | None
    calibration: Calibration | None
    notes: tuple[Note, ...]
    checked: backtest.Backtest | None = None
    observed: Distribution | None = None
    findings: dict[str, Any] = field(default_factory=dict)
    tests: tuple[backtest.Test, ...] = ()
    count: Count | None = None

    @property
    def factors(self) -> dict[str, list[int]]:
        """The rows of the inputs that make up each factor of the sensitivity analysis.

        The terms of the wind's expansion together are one factor. Each other input is its own.
        """
        terms = self.learned.wind.names if self.learned.wind else ()
        found: dict[str, list[int]] = {}
        for row, name in enumerate(self.inputs.names):
            found.setdefault(SHEAR if name in terms else name, []).append(row)
        return found

    def limit_state(
        self,
        labels: Mapping[str, str] | None,
        to_values: Callable[[Floats], Floats] | None = None,
        physical: bool = False,
    ) -> LimitState:
        """Return a scenario's limit-state function of independent standard normal scores.

        Args:
            labels: The scenario's labels. None selects `Incident.margin`, which sensitivity
                analysis uses.
            to_values: Maps scores to inputs, both of shape (d, n). The default is the fitted joint
                distribution.
            physical: Whether to give the safety margin in place of the limit-state function.

        Returns:
            A function from scores of shape (d, n) to values of shape (n,). Zero or less is an
                incident.
        """
        incident, names = incident_named(self.incident), self.inputs.names

        def g(values: Floats) -> Floats:
            x = dict(zip(names, values, strict=True))
            if labels is None:
                return incident.margin(self.setting, self.learned, x)
            both = incident.margins(self.setting, self.learned, labels, x)
            return both.physical if physical else both.limit_state

        return on_scores(g, to_values or self.inputs.from_scores, names)

    def altered(self, setting: Setting, inputs: JointModel, scores: Floats) -> "GroupModel":
        """Return this model with another `setting` and `inputs`, and its scenarios reweighted.

        The share of diversions is estimated at `scores`, a standard normal sample of shape (d, n).
        No landing was recorded under the changed conditions, so the count is dropped.
        """
        input_sample = columns_at(inputs, scores)
        scenarios = incident_named(self.incident).scenarios(setting, self.learned, input_sample)
        return replace(self, setting=setting, inputs=inputs, scenarios=scenarios, count=None)


def columns_at(inputs: JointModel, z: Floats) -> Columns:
    """Return the values of `inputs`, by name, at the standard normal scores `z` of shape (d, n)."""
    return dict(zip(inputs.names, inputs.from_scores(z), strict=True))


def flown_at(model: GroupModel, labels: Mapping[str, str], z: Floats) -> Floats:
    """Return the inputs as flown in the scenario with `labels`, at the standard normal scores `z`.

    Both have shape (d, n).
    """
    incident, x = incident_named(model.incident), columns_at(model.inputs, z)
    flown = incident.flown(model.setting, model.learned, labels, x)
    return np.array([flown[name] for name in model.inputs.names])


def drivers_at(model: GroupModel, values: Floats) -> dict[str, Floats]:
    """Return the drivers by name: first the factors of `model`, then the derived quantities.

    `values` holds the inputs, with shape (d, n). Each driver has shape (n,).
    """
    x = dict(zip(model.inputs.names, values, strict=True))
    every = {**x, **incident_named(model.incident).derived(model.setting, model.learned, x)}
    return {name: every[name] for name in (*model.factors, *(n for n in every if n not in x))}


def fit_group(incident: Incident, fleet: FleetData, end: int) -> GroupModel:
    """Fit `incident` to the landings of `fleet` on the runway end with id `end`, and backtest it.

    The backtest holds out half of the landings. A fit takes no seed, so that results with different
    seeds differ only by their sampling error.
    """
    model = fit_runway(incident, fleet, fleet.samples[end].runway, end)
    checked, tests = check_group(incident, fleet, end, *BACKTEST)
    notes = model.notes
    if backtest.verdict_of(checked, tests) == backtest.DISAGREES:
        reasons = [test.finding for test in tests if test.fails] or [_OTHER_HALF]
        text = (
            f"the backtest failed, so this figure may be far out: {'; '.join(reasons)}; see "
            "`stopmargin validate`"
        )
        notes = (Note(NoteKind.BACKTEST_DISAGREES, text), *notes)
    draw, d = partial(columns_at, model.inputs), len(model.inputs.names)
    findings = incident.findings(model.setting, model.learned, draw, d)
    return replace(model, checked=checked, notes=notes, findings=findings, tests=tests)


def check_group(
    incident: Incident, fleet: FleetData, end: int, share: float, seed: int
) -> tuple[backtest.Backtest | None, tuple[backtest.Test, ...]]:
    """Backtest a group: refit everything to part of the fleet's landings, and predict the rest.

    Up to two splits in a hundred disagree by chance. A fault of the model shows in a second split
    too, so after a disagreement the second split decides.

    Args:
        incident: The incident whose output is predicted.
        fleet: The fleet's landings.
        end: The id of the group's runway end.
        share: The share of the landings to fit to, from 0 to 1.
        seed: The seed of the splits.

    Returns:
        The test of the output's distribution, which is None if the incident has no output or either
            part has too few landings; and the further tests. That of the forces is made on the
            whole fleet, so a runway with few landings has it too.
    """
    if not incident.output:
        return None, ()
    for split in (1, 2):
        part, rest = fleet.split(share, seed, split)
        checked, tests = _checked(incident, fleet, part, rest[end], end)
        tests += fleet.force_test(share, seed, split) if incident.identifies else []
        if backtest.verdict_of(checked, tests) != backtest.DISAGREES:
            break
    return checked and replace(checked, splits=split), tuple(tests)


def _checked(
    incident: Incident, fleet: FleetData, part: FleetData, rest: Sample, end: int
) -> tuple[backtest.Backtest | None, list[backtest.Test]]:
    """Fit a group to `part` of `fleet`, and test it on the `rest` of its landings."""
    assert incident.output
    if min(len(part.samples[end]), len(rest)) < LEAST_IN_A_PART:
        return None, []
    halves = [fleet.observed(incident, half) for half in (part.samples[end], rest)]
    fitted, observed = (x[incident.output][np.isfinite(x[incident.output])] for x in halves)
    if min(fitted.size, observed.size) < LEAST_IN_A_PART:
        return None, []
    model = fit_runway(incident, part, rest.runway, end, max(_DRAWS_A_LANDING * len(rest), 2**12))
    assert model.predicted
    predicted = np.array([model.predicted.quantile(level) for level in backtest.LEVELS])
    z = fixed_scores(len(model.inputs.names), 2**12)
    tests = incident.tests(model.setting, model.learned, halves[1], columns_at(model.inputs, z))
    return backtest.backtest(predicted, fitted.size, observed), tests


def fit_runway(
    incident: Incident, fleet: FleetData, runway: RunwayEnd, end: int, draws: int = _DRAWS
) -> GroupModel:
    """Fit and calibrate a group's model, without a backtest or findings.

    Args:
        incident: The incident to model.
        fleet: The fleet's landings.
        runway: The runway end. The fleet need not have landed there.
        end: That runway end's id.
        draws: The most simulated landings from which the distribution of the output is found.
    """
    fleet_fit = fleet.fit(incident)
    setting, climate_notes = _setting(incident, fleet, runway, end)
    own = fleet.samples.get(end) or Sample.unmeasured(runway, incident.measurements, 0)
    samples = [own, *(sample for other, sample in fleet.pooled_samples.items() if other != end)]
    observed = fleet.observed(incident, own, end)
    others = [
        incident.comparable(columns, fleet.pooled_samples[other].runway, setting, fleet_fit.facts)
        for other, columns in fleet.pooled_observations(incident).items()
        if other != end
    ]
    pooled = incident.comparable(observed, runway, setting, fleet_fit.facts)
    wind = incident.band and fit_wind(own.measurements[HEADWINDS], incident.band, stream(0, "fit"))
    inputs, evidence, rows = _inputs(incident, setting, pooled, others, wind, fleet_fit.correction)

    z = fixed_scores(len(inputs.names), min(draws, _DRAWS // incident.sample_divisor**2))
    learned = incident.learn(
        own, samples, setting, fleet_fit.facts, columns_at(inputs, z[:, : 2**12])
    )
    learned, calibration, predicted, seen = replace(learned, wind=wind), None, None, np.empty(0)
    of_runway = incident.runway_inputs(setting)
    of_fleet = {name: e for name, e in evidence.items() if name not in of_runway}
    if incident.output:
        output = _output(incident, setting, learned, inputs.names)
        seen = observed[incident.output][np.isfinite(observed[incident.output])]
        if seen.size >= FEW and np.ptp(seen) > 0:
            inputs, calibration = _calibrated(
                output, inputs, of_fleet, seen, incident.sample_divisor
            )
        predicted = Distribution.of(output(inputs.from_scores(z)))
    return GroupModel(
        incident.name,
        setting,
        len(own),
        inputs,
        evidence,
        learned,
        incident.scenarios(setting, learned, columns_at(inputs, z[:, : 2**12])),
        predicted,
        fleet_fit.identified,
        fleet_fit.correction,
        calibration,
        (
            *notes_on_fit(len(own), of_fleet, rows, setting.aircraft.designator, calibration),
            *([_MISFIT] if fleet_fit.identified.rejected else []),
            *([_NO_PROFILES] if wind and not wind.profiles else []),
            *fleet_fit.notes,
            *as_notes(learned.notes),
            *climate_notes,
        ),
        observed=Distribution.of(seen, np.full(seen.size, 1 / (seen.size + 1)))
        if seen.size
        else None,
        count=count_incidents(incident, setting, learned, inputs, observed),
    )


def _setting(
    incident: Incident, fleet: FleetData, runway: RunwayEnd, end: int
) -> tuple[Setting, list[Note]]:
    """Return a group's setting, with the runway's grip and climate if the incident uses them."""
    fleet_fit = fleet.fit(incident)
    if "reported_wet" not in incident.assumptions:
        return Setting(fleet_fit.aircraft, runway, fleet_fit.assumptions), []
    grip = fleet.wet_grips.get(end) or prior_grip(runway)
    assumptions, notes = localised(
        fleet_fit.assumptions,
        fleet.climates.get(runway.airport),
        frost_of(runway, fleet.temperatures_c(runway.airport, end)),
        grip,
    )
    return Setting(fleet_fit.aircraft, runway, assumptions, wet_grip=grip), notes


def _inputs(
    incident: Incident,
    setting: Setting,
    own: Columns,
    others: Sequence[Columns],
    wind: Wind | None,
    correction: Correction | None,
) -> tuple[JointModel, dict[str, Evidence], int]:
    """Return the joint distribution, the evidence, and the number of rows behind the vine."""
    marginals, evidence = {}, {}
    for name, prior in incident.priors(setting).items():
        marginals[name], evidence[name] = pool_marginal(own[name], [o[name] for o in others], prior)
    for name, tolerance in incident.categories.items():
        if marginal := pool_categories(own[name], [o[name] for o in others], tolerance):
            marginals[name] = marginal
    first, *rest = (np.array([columns[name] for name in marginals]) for columns in (own, *others))
    tolerances = {
        i: incident.categories[n] for i, n in enumerate(marginals) if n in incident.categories
    }
    vine, rows = pool_vine(first, rest, stream(0, "vine"), tolerances)
    if wind:
        places = range(len(marginals), len(marginals) + len(wind.names))
        vine = Vine(vine.pairs + wind.vine.among(places).pairs)
        marginals |= dict(zip(wind.names, wind.margins, strict=True))
    for name, (marginal, behind) in incident.runway_inputs(setting).items():
        marginals[name], evidence[name] = marginal, behind
    marginals |= incident.assumed(setting.assumptions)
    regression = correction.regression if correction else None
    marginals |= {MODEL_ERROR: regression.response} if regression else {}
    return JointModel(tuple(marginals), tuple(marginals.values()), vine, regression), evidence, rows


def _output(
    incident: Incident, setting: Setting, learned: Learned, names: Sequence[str]
) -> Callable[[Floats], Floats]:
    """Return the output as a function of a sample, which is split among the cases by share."""
    shares, cases = zip(*incident.outputs(setting, learned), strict=True)

    def output(x: Floats) -> Floats:
        parts = np.split(x, np.round(np.cumsum(shares)[:-1] * x.shape[1]).astype(int), axis=1)
        pairs = zip(cases, parts, strict=True)
        return np.concatenate([f(dict(zip(names, p, strict=True))) for f, p in pairs if p.size])

    return output


def _calibrated(
    output: Callable[[Floats], Floats],
    inputs: JointModel,
    evidence: Mapping[str, Evidence],
    observed: Floats,
    sample_divisor: int,
) -> tuple[JointModel, Calibration]:
    def shifted(shifts: Floats) -> JointModel:
        return replace(inputs, warps=tuple(enumerate(map(Warp, shifts.tolist()))))

    found = calibrate(
        output,
        shifted,
        observed,
        bounds=[_LARGEST_SHIFT] * len(evidence),
        errors=[math.hypot(e.mean_error, _LEAST_ERROR) for e in evidence.values()],
        degree=3,
        q=0.5,
        n=2**11 // min(sample_divisor, 2),
        seed=0,
    )
    pairs = zip(evidence, found.shifts, strict=True)
    return inputs.with_marginals({n: replace(inputs.marginal(n), shift=s) for n, s in pairs}), found
