"""One fleet's frozen landings, and what is learned from all of them together."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from stopmargin.models.physics import identification
from stopmargin.models.physics.aircraft import Aircraft
from stopmargin.models.physics.identification import Identified
from stopmargin.models.plain import Floats
from stopmargin.models.risk.assumptions import Assumptions
from stopmargin.models.risk.climate import Climate
from stopmargin.models.risk.incident import Columns, Incident, Sample, Setting
from stopmargin.models.uq.dvine import Regression
from stopmargin.models.uq.margin_fit import fit_margin
from stopmargin.models.uq.pooling import pool_categories, pool_margin
from stopmargin.models.uq.regression import fit_regression
from stopmargin.models.uq.streams import stream
from stopmargin.models.uq.vine import MIN_ROWS

FORCES_ROW = "forces_row"  # the measurement that gives a landing's row of `forces`
_MOST_ERRORS, _MOST_PREDICTORS = 1500, 3
_FAMILIES = ("gaussian", "clayton", "gumbel", "frank")  # Student's would triple the time


@dataclass(frozen=True)
class Correction:
    """The physics model's relative error on the recorded landings, given their inputs."""

    regression: Regression
    landings: int
    mean: float
    sd: float


@dataclass(frozen=True)
class FleetFit:
    aircraft: Aircraft  # with the identified coefficients
    identified: Identified
    correction: Correction | None


@dataclass(frozen=True)
class FleetData:
    aircraft: Aircraft
    assumptions: Assumptions
    samples: Mapping[int, Sample]  # by runway end
    climates: Mapping[str, Climate] = field(default_factory=dict)  # by airport
    forces: Floats = field(default_factory=lambda: np.empty((0, identification.SUMS)))
    _known: dict[Any, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    def fit(self, incident: Incident) -> FleetFit:
        """Every runway needs the same, so it is kept."""
        if (key := incident.name) not in self._known:
            rows = np.concatenate(
                [s.measurements.get(FORCES_ROW, []) for s in self.samples.values()]
            )
            identified = identification.identify(
                self.aircraft, self.forces[rows[np.isfinite(rows)].astype(int)]
            )
            aircraft = identification.scaled(self.aircraft, np.array(identified.factors))
            correction = self._correction(incident, aircraft, stream(0, "correction"))
            self._known[key] = FleetFit(aircraft, identified, correction)
        fit: FleetFit = self._known[key]
        return fit

    def split(self, share: float, seed: int, number: int) -> tuple["FleetData", dict[int, Sample]]:
        """That share of each runway's landings, at random; and the rest."""
        if (key := (share, seed, number)) not in self._known:
            rng, first, rest = stream(seed, "split", number), {}, {}
            for end, sample in self.samples.items():
                chosen = rng.permutation(len(sample)) < round(share * len(sample))
                first[end], rest[end] = sample.only(chosen), sample.only(~chosen)
            self._known[key] = replace(self, samples=first), rest
        parts: tuple[FleetData, dict[int, Sample]] = self._known[key]
        return parts

    def _correction(
        self, incident: Incident, aircraft: Aircraft, rng: np.random.Generator
    ) -> Correction | None:
        fleet = list(self.samples.values())
        observed = [incident.observe(sample, aircraft) for sample in fleet]
        kept = _MOST_ERRORS / max(sum(map(len, fleet)), _MOST_ERRORS)
        priors = incident.priors(Setting(aircraft, fleet[0].runway, self.assumptions))
        stand_ins = {}
        for name in (*priors, *incident.categories):
            known = np.concatenate([columns[name] for columns in observed])
            if (known := known[np.isfinite(known)]).size < 20 and name in priors:
                known = pool_margin(known, [], priors[name])[0].from_score(rng.normal(size=500))
            if name in priors or pool_categories(known, [], incident.categories[name]):
                stand_ins[name] = known
        tables, facts = [], incident.facts(fleet)
        for sample, columns in zip(fleet, observed, strict=True):
            chosen = np.isfinite(columns[incident.output]) & (rng.random(len(sample)) < kept)
            if chosen.any():
                x = {name: _filled(columns[name][chosen], v, rng) for name, v in stand_ins.items()}
                setting = Setting(aircraft, sample.runway, self.assumptions)
                errors = incident.errors(setting, facts, sample.only(chosen), x)
                tables.append(np.array([errors, *x.values()]))
        table = np.hstack([np.empty((1 + len(stand_ins), 0)), *tables])
        errors, *inputs = table[:, np.abs(table[0]) < 1]  # more is a fault of the recording
        if errors.size < MIN_ROWS or np.ptp(errors) == 0:
            return None
        reach = np.ptp(errors) / 2
        margin = fit_margin(errors, errors.min() - reach, errors.max() + reach, "upper").margin
        given: Columns = dict(zip(stand_ins, inputs, strict=True))
        regression = fit_regression(given, errors, margin, _MOST_PREDICTORS, _FAMILIES)
        return Correction(regression, errors.size, float(errors.mean()), float(errors.std()))


def _filled(values: Floats, stand_ins: Floats, rng: np.random.Generator) -> Floats:
    """The simulation draws an unrecorded input at random too. So the error that this makes here
    is one that the correction can take out again there.
    """
    return np.where(np.isnan(values), rng.choice(stand_ins, values.size), values)
