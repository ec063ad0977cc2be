"""The model of one group (a fleet on a runway end), fitted to the fleet's landings."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special, stats

from stopmargin.models.plain import Floats
from stopmargin.models.risk.climate import Climate, applied, note_on
from stopmargin.models.risk.incident import Columns, Incident, Learned, Sample, Scenarios, Setting
from stopmargin.models.risk.incidents import incident_named
from stopmargin.models.uq.chains import LimitState
from stopmargin.models.uq.distribution import Distribution
from stopmargin.models.uq.joint import JointModel, on_scores
from stopmargin.models.uq.pooling import Evidence, pool_margin, pool_vine


@dataclass(frozen=True)
class GroupModel:
    incident: str
    setting: Setting
    landings: int
    inputs: JointModel
    evidence: dict[str, Evidence]  # an input without any is assumed
    learned: Learned
    scenarios: Scenarios
    predicted: dict[str, Distribution]
    notes: tuple[str, ...]

    def limit_state(
        self,
        labels: Mapping[str, str] | None,
        to_values: Callable[[Floats], Floats] | None = None,
        physical: bool = False,
    ) -> LimitState:
        """A scenario's guide, or its physical margin, as a function of independent scores."""
        margins = incident_named(self.incident).margins(self.setting, self.learned, labels)
        names = self.inputs.names

        def g(x: Floats) -> Floats:
            both = margins(dict(zip(names, x, strict=True)))
            return both.physical if physical else both.guide

        return on_scores(g, to_values or self.inputs.from_scores, names)


def typical_inputs(
    names: Sequence[str], to_values: Callable[[Floats], Floats], n: int, rng: np.random.Generator
) -> Columns:
    """A quasi-random sample; n is a power of two."""
    u = stats.qmc.Sobol(len(names), rng=rng).random(n).T + 2.0**-31
    return dict(zip(names, to_values(special.ndtri(u)), strict=True))


def fit_group(
    incident: Incident,
    setting: Setting,
    own: Sample,
    others: Sequence[Sample],
    rng: np.random.Generator,
    climate: Climate | None = None,
) -> GroupModel:
    """`others` are the same fleet's landings on other runway ends."""
    setting = replace(setting, assumptions=applied(climate, setting.assumptions))
    priors = incident.priors(setting)
    observed = [incident.observe(sample, setting.aircraft) for sample in (own, *others)]
    tables = [np.array([columns[name] for name in priors]) for columns in observed]
    margins, evidence = {}, {}
    for row, (name, prior) in enumerate(priors.items()):
        margins[name], evidence[name] = pool_margin(
            tables[0][row], [t[row] for t in tables[1:]], prior
        )
    vine, rows = pool_vine(tables[0], tables[1:], rng)
    margins |= incident.assumed(setting.assumptions)
    inputs = JointModel(tuple(margins), tuple(margins.values()), vine)

    large = typical_inputs(inputs.names, inputs.from_scores, 2**16, rng)
    small = {name: values[: 2**13] for name, values in large.items()}
    learned = incident.learn(own, (own, *others), setting, small)
    predicted = incident.predict(setting, learned, large)
    return GroupModel(
        incident.name,
        setting,
        len(own),
        inputs,
        evidence,
        learned,
        incident.scenarios(setting, learned, small),
        {name: Distribution.of(values) for name, values in predicted.items()},
        (
            *_notes(len(own), evidence, rows, setting.aircraft.designator),
            *learned.notes,
            *map(note_on, filter(None, [climate])),
        ),
    )


def _notes(landings: int, evidence: dict[str, Evidence], vine_rows: int, kind: str) -> list[str]:
    notes = []
    unrecorded = [name for name, e in evidence.items() if e.prior_share == 1]
    if landings < 30:
        some_fleet = any(e.borrowed_share > 0 for e in evidence.values())
        notes.append(
            f"only {landings} landing{'s' * (landings != 1)}: borrows from "
            f"{'its fleet and ' * some_fleet}the {kind} prior"
        )
    elif borrowed := [n for n, e in evidence.items() if e.own_share < 0.5 and n not in unrecorded]:
        notes.append(f"seldom measured here, so borrowed from its fleet: {', '.join(borrowed)}")
    if unrecorded:
        notes.append(f"not measured, so assumed from the {kind} prior: {', '.join(unrecorded)}")
    notes += [
        f"{e.impossible} impossible value{'s' * (e.impossible != 1)} of {name} left out"
        for name, e in evidence.items()
        if e.impossible
    ]
    if not vine_rows:
        notes.append("too few landings to fit dependence: the inputs are taken as independent")
    return notes
