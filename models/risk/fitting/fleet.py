"""A snapshot of one fleet's landings, and what is estimated from all its runways together."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from stopmargin.models.physics.aircraft import Aircraft
from stopmargin.models.physics.ground import identification
from stopmargin.models.physics.ground.force_check import check_forces
from stopmargin.models.physics.ground.identification import Identified
from stopmargin.models.risk.assumptions import Assumptions
from stopmargin.models.risk.climate import Climate
from stopmargin.models.risk.incident import Columns, Facts, Incident, Sample, Setting
from stopmargin.models.risk.notes import Note, as_notes
from stopmargin.models.risk.wet_grip import WetGrip
from stopmargin.models.serialisation import Bools, Floats
from stopmargin.models.uq.backtest import Test
from stopmargin.models.uq.distributions.dvine import Regression
from stopmargin.models.uq.distributions.marginal_fit import fit_marginal
from stopmargin.models.uq.distributions.pooling import pool_categories, pool_marginal
from stopmargin.models.uq.distributions.vine import MIN_ROWS
from stopmargin.models.uq.regression import fit_regression
from stopmargin.models.uq.streams import stream

FORCES_ROW = "forces_row"  # the measurement that gives a landing's row of `forces`
ID = "id"  # the measurement that tells one stored landing from another
BACKTEST = (0.5, 0)  # the share of the landings that a refresh's backtest fits to, and its seed
LEAST_IN_A_PART = 20  # by judgement, the landings that each part of a backtest needs
# These limits are by judgement.
_MOST_ERRORS, _MOST_PREDICTORS = 1500, 3  # landings and inputs in the regression of the error
_MAX_POOLED_RUNWAYS, _MAX_POOLED_LANDINGS = 30, 6000  # the landings are over all those runways
_MIN_RECORDED = 20  # an input with fewer values has its gaps filled from its pooled marginal
_MAX_RELATIVE_ERROR = 1  # a larger error is a fault of the recording
_FAMILIES = ("gaussian", "clayton", "gumbel", "frank")  # Student's would triple the time


@dataclass(frozen=True)
class Correction:
    """The physics model's relative error on the recorded landings, given their inputs.

    Attributes:
        regression: The D-vine regression of the error on the inputs.
        landings: The number of landings that it is fitted to.
        mean: The mean of their errors.
        sd: The standard deviation of their errors.
    """

    regression: Regression
    landings: int
    mean: float
    sd: float


@dataclass(frozen=True)
class FleetFit:
    """What is fitted once for a fleet and an incident, and shared by all its runways.

    Attributes:
        aircraft: The aircraft type with the identified coefficients.
        assumptions: The assumptions as the landings have refined them.
        facts: The incident's constants for the whole fleet.
        notes: Remarks on the refined assumptions.
        identified: The outcome of identifying the aircraft's coefficients.
        correction: The model of the physics' error, or None if there is none.
    """

    aircraft: Aircraft
    assumptions: Assumptions
    facts: dict[str, float]
    notes: tuple[Note, ...]
    identified: Identified
    correction: Correction | None


@dataclass(frozen=True)
class SharedFits:
    """All that the groups of one fleet and incident would otherwise each fit. It is stored as JSON.

    Attributes:
        whole: The fit to all landings.
        half: The fit to the first half of the backtest's first split, if any runway is backtested.
        forces: The test of the forces on the other half, if the incident identifies them.
    """

    whole: FleetFit
    half: FleetFit | None
    forces: tuple[Test, ...] | None


@dataclass(frozen=True)
class FleetData:
    """All that a run knows of one fleet.

    Attributes:
        aircraft: The aircraft type.
        assumptions: The operator's assumptions.
        samples: The landings, by runway end id.
        climates: The shares of runway conditions, by airport, where there are weather reports.
        forces: The rows from which coefficients are identified, one for each roll-out.
        wet_grips: The wet grip of each runway end, by its id, from all of the operator's fleets.
        basis: The fleet as an earlier run froze it, if all that the runways share comes from that.
            Each runway then takes only its own landings from `samples`.
    """

    aircraft: Aircraft
    assumptions: Assumptions
    samples: Mapping[int, Sample]
    climates: Mapping[str, Climate] = field(default_factory=dict)
    forces: Floats = field(default_factory=lambda: np.empty((0, identification.SUMS)))
    wet_grips: Mapping[int, WetGrip] = field(default_factory=dict)
    basis: "FleetData | None" = None
    _cache: dict[Any, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    @cached_property
    def pooled_samples(self) -> dict[int, Sample]:
        """The landings with which each runway is partially pooled, by runway end id.

        Their number is capped. More would add no information, and would make the time of a refresh
        grow as the square of the number of runways.
        """
        if self.basis:
            return self.basis.pooled_samples
        busiest = sorted(self.samples, key=lambda end: -len(self.samples[end]))[
            :_MAX_POOLED_RUNWAYS
        ]
        most = max(_MAX_POOLED_LANDINGS // len(busiest), 1)
        return {
            end: sample.only(np.arange(len(sample)) < most)
            for end, sample in self.samples.items()
            if end in busiest
        }

    def fit(self, incident: Incident) -> FleetFit:
        """Return the fleet-wide fit for `incident`. It is cached, since every runway needs it."""
        if self.basis:
            return self.basis.fit(incident)
        if incident.name not in self._cache:
            self._cache[incident.name] = self._fitted(incident)
        fit: FleetFit = self._cache[incident.name]
        return fit

    def _fitted(self, incident: Incident) -> FleetFit:
        forces = self._forces(self.samples) if incident.identifies else self.forces[:0]
        identified = identification.identify(self.aircraft, forces)
        aircraft = identification.scaled(self.aircraft, np.array(identified.factors))
        fleet = list(self.pooled_samples.values())
        setting = Setting(aircraft, fleet[0].runway, self.assumptions)
        assumptions, notes = incident.refined(fleet, setting)
        setting = replace(setting, assumptions=assumptions)
        facts = incident.facts(fleet, setting)
        correction = None
        if incident.identifies:
            correction = _correction(incident, setting, facts, fleet)
        return FleetFit(aircraft, assumptions, facts, as_notes(notes), identified, correction)

    def shared_fits(self, incident: Incident) -> SharedFits:
        """Fit all that the runways share for `incident`, so that other processes can `adopt` it."""
        backtested = incident.output and max(map(len, self.samples.values())) >= 2 * LEAST_IN_A_PART
        return SharedFits(
            self.fit(incident),
            self.split(*BACKTEST, 1)[0].fit(incident) if backtested else None,
            tuple(self.force_test(*BACKTEST, 1)) if incident.identifies else None,
        )

    def adopt(self, incident: Incident, fits: SharedFits) -> None:
        """Take the `fits` that `shared_fits` gave for `incident` and these very landings."""
        self._cache[incident.name] = fits.whole
        if fits.half:
            self.split(*BACKTEST, 1)[0]._cache[incident.name] = fits.half
        if fits.forces is not None:
            self._cache["forces", *BACKTEST, 1] = fits.forces

    def pooled_observations(self, incident: Incident) -> dict[int, Columns]:
        """Return the result of `observed` for each of `pooled_samples`, by runway end id."""
        if self.basis:
            return self.basis.pooled_observations(incident)
        if (key := ("observed", incident.name)) not in self._cache:
            pooled = self.pooled_samples.items()
            self._cache[key] = {end: self.observed(incident, sample) for end, sample in pooled}
        observations: dict[int, Columns] = self._cache[key]
        return observations

    def temperatures_c(self, airport: str, end: int) -> Floats:
        """Return the air temperatures recorded at `airport`, for its runway end with id `end`."""
        own = {end: self.samples[end]} if end in self.samples else {}
        samples = {**(self.basis or self).samples, **own}.values()
        here = (s.known("air_temperature_c") for s in samples if s.runway.airport == airport)
        return np.concatenate([[], *here])

    def observed(self, incident: Incident, sample: Sample, end: int | None = None) -> Columns:
        """Return the inputs and the output of `incident` for each landing of `sample`.

        If `sample` holds all landings of a runway end, pass its id as `end` to reuse cached values.
        """
        pooled = {} if self.basis else self.pooled_samples
        if end in pooled and len(pooled[end]) == len(sample):
            return self.pooled_observations(incident)[end]
        fleet_fit = self.fit(incident)
        setting = Setting(fleet_fit.aircraft, sample.runway, fleet_fit.assumptions)
        return incident.observe(sample, setting, fleet_fit.facts)

    def force_test(self, share: float, seed: int, number: int) -> list[Test]:
        """Test the forces on the held-out roll-outs of a `split`, which has the same arguments."""
        if self.basis:
            return self.basis.force_test(share, seed, number)
        if (key := ("forces", share, seed, number)) not in self._cache:
            part, rest = self.split(share, seed, number)
            found = check_forces(self.aircraft, self._forces(part.samples), self._forces(rest))
            finding = found and found.finding[0].lower() + found.finding[1:].removesuffix(".")
            self._cache[key] = [Test("forces", found.p_value, str(finding))] if found else []
        return list(self._cache[key])

    def _forces(self, samples: Mapping[int, Sample]) -> Floats:
        rows = np.concatenate([s.measurements.get(FORCES_ROW, []) for s in samples.values()])
        return np.asarray(self.forces[rows[np.isfinite(rows)].astype(int)])

    def split(self, share: float, seed: int, number: int) -> tuple["FleetData", dict[int, Sample]]:
        """Split each runway's landings at random, for a backtest.

        A landing of the `basis` stays in the part that it has there, so that none is held out
        that the shared fit has seen.

        Args:
            share: The share of the landings to fit to, from 0 to 1.
            seed: The seed of the split.
            number: Tells apart several splits with one seed.

        Returns:
            The fleet with that share of its landings, and the held-out samples by runway end id.
        """
        if (key := (share, seed, number)) not in self._cache:
            basis, held_out = self.basis.split(share, seed, number) if self.basis else (None, {})
            first, rest = {}, {}
            for end, sample in self.samples.items():
                earlier = (basis.samples[end], held_out[end]) if basis and end in held_out else None
                chosen = _first_part(sample, share, stream(seed, "split", number), earlier)
                first[end], rest[end] = sample.only(chosen), sample.only(~chosen)
            self._cache[key] = replace(self, samples=first, basis=basis), rest
        parts: tuple[FleetData, dict[int, Sample]] = self._cache[key]
        return parts


def _first_part(
    sample: Sample, share: float, rng: np.random.Generator, earlier: tuple[Sample, Sample] | None
) -> Bools:
    """Choose a `share` of `sample`. A landing in one of the `earlier` two parts stays there."""
    chosen = np.zeros(len(sample), dtype=bool)
    free = ~chosen
    if earlier:
        chosen, held_out = (np.isin(sample.measurements[ID], p.measurements[ID]) for p in earlier)
        free = ~(chosen | held_out)
    chosen[free] = rng.permutation(int(free.sum())) < round(share * len(sample)) - chosen.sum()
    return chosen


def _correction(
    incident: Incident, setting: Setting, facts: Facts, fleet: list[Sample]
) -> Correction | None:
    assert incident.output
    observed = [incident.observe(s, replace(setting, runway=s.runway), facts) for s in fleet]
    rng = stream(0, "correction")
    kept = _MOST_ERRORS / max(sum(map(len, fleet)), _MOST_ERRORS)
    priors = incident.priors(setting)
    stand_ins = {}
    for name in (*priors, *incident.categories):
        known = np.concatenate([columns[name] for columns in observed])
        if (known := known[np.isfinite(known)]).size < _MIN_RECORDED and name in priors:
            known = pool_marginal(known, [], priors[name])[0].from_score(rng.normal(size=500))
        if name in priors or pool_categories(known, [], incident.categories[name]):
            stand_ins[name] = known
    tables = []
    for sample, columns in zip(fleet, observed, strict=True):
        chosen = np.isfinite(columns[incident.output]) & (rng.random(len(sample)) < kept)
        if chosen.any():
            x = {name: _filled(columns[name][chosen], v, rng) for name, v in stand_ins.items()}
            here = replace(setting, runway=sample.runway)
            errors = incident.errors(here, facts, sample.only(chosen), x)
            tables.append(np.array([errors, *x.values()]))
    table = np.hstack([np.empty((1 + len(stand_ins), 0)), *tables])
    errors, *inputs = table[:, np.abs(table[0]) < _MAX_RELATIVE_ERROR]
    if errors.size < MIN_ROWS or np.ptp(errors) == 0:
        return None
    reach = np.ptp(errors) / 2
    marginal = fit_marginal(errors, errors.min() - reach, errors.max() + reach, "upper").marginal
    given: Columns = dict(zip(stand_ins, inputs, strict=True))
    regression = fit_regression(given, errors, marginal, _MOST_PREDICTORS, _FAMILIES)
    return Correction(regression, errors.size, float(errors.mean()), float(errors.std()))


def _filled(values: Floats, stand_ins: Floats, rng: np.random.Generator) -> Floats:
    """Fill the gaps in `values` with random draws from `stand_ins`.

    The simulation also draws an unrecorded input at random. So the error that this causes here is
    one that the correction can remove there.
    """
    return np.where(np.isnan(values), rng.choice(stand_ins, values.size), values)
