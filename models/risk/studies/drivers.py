"""What drives a group's risk, and what its typical accident looks like."""

from typing import Any

import numpy as np

from stopmargin.models.risk.estimation.survey import surveyed
from stopmargin.models.risk.estimation.work import FLOOR, Options
from stopmargin.models.risk.fitting.group import GroupModel, drivers_at, flown_at
from stopmargin.models.risk.incidents import incident_named
from stopmargin.models.risk.studies.subject import Subject
from stopmargin.models.serialisation import Floats
from stopmargin.models.uq import sensitivity_measures, shapley_effects
from stopmargin.models.uq.rare_events import subset
from stopmargin.models.uq.sensitivity import sobol
from stopmargin.models.uq.sensitivity.indices import Indices
from stopmargin.models.uq.sensitivity.measures import reliability_indices
from stopmargin.models.uq.streams import stream

_ROWS = 2**15  # simulated ordinary landings
_SIZE, _RUNS = 1280, 8  # samples per level of subset simulation, and its runs per scenario
_ACCIDENTS = 4000  # resampled from the failures of those runs
_LIKELY = 0.01  # of the risk: a rarer scenario does not shape the typical accident
_ROUGH_COV, _PILOT_SIZE = 0.2, 640  # by judgement, enough to choose scenarios and thresholds


def answer(subject: Subject) -> dict[str, Any]:
    """Return the sensitivity measures of each driver of `subject`, and its likeliest scenario.

    A driver is an input, or a quantity that follows from the inputs. Only those that stand for
    inputs have shares of the variance: Shapley effects and Sobol indices.
    """
    model, seed, incident = subject.model, subject.options.seed, subject.incident
    names, factors, rows = model.inputs.names, model.factors, _ROWS // incident.sample_divisor

    def g(x: Floats) -> Floats:
        return incident.margin(model.setting, model.learned, dict(zip(names, x, strict=True)))

    def table(values: Floats) -> Floats:
        return np.array(list(drivers_at(model, values).values()))

    values = model.inputs.from_scores(stream(seed, "drivers").standard_normal((len(names), rows)))
    x, alone = table(values), model.limit_state(None, model.inputs.from_scores_independently)
    sums = sobol.batch_sums(alone, [*factors.values()], rows // 4, seed, second_order=True)
    s = sobol.combine(tuple(factors), sums, rows // 4)
    assert s.second_order is not None and s.second_order_interval is not None
    accidents, scenario, levels = _failures(
        model, subject.options, _SIZE // incident.sample_divisor
    )
    accidents = table(accidents) if accidents.size else x[:, :0]
    by_level = [(p, reliability_indices(x, [*map(table, runs)])) for p, runs in levels]
    measures = {
        "shapley": shapley_effects(g, model.inputs, groups=factors, n=rows // 4, seed=seed).effects,
        "sobol_first_order": Indices(s.first_order, s.first_order_interval),
        "sobol_total_order": Indices(s.total_order, s.total_order_interval),
        **vars(sensitivity_measures(x, g(values))),
        "reliability": by_level[-1][1] if by_level else None,
    }
    inputs = []
    for i, name in enumerate(drivers_at(model, values[:, :1])):
        row: dict[str, Any] = {"input": name}
        row |= _spread("ordinary", x[i]) | _spread("accident", accidents[i])
        for measure, indices in measures.items():
            row |= _index(measure, indices, i)
        row["reliability_by_level"] = [{"level": p} | _index("value", r, i) for p, r in by_level]
        row["sobol_second_order"] = {
            other: _index("value", Indices(s.second_order[i], s.second_order_interval[i]), j)
            for j, other in enumerate(factors)
            if j != i < len(factors)
        }
        inputs.append(row)
    inputs.sort(key=lambda row: -(row["reliability"] or row["shapley"] or 0))
    notes = []
    if scenario is None:
        notes.append(f"no accident is likelier than {FLOOR:g}, so none is typical")
    return {"inputs": inputs, "likeliest_scenario": scenario, "notes": notes}


def _index(name: str, indices: Indices | None, i: int) -> dict[str, Any]:
    if indices is None or i >= indices.values.size:
        return {name: None, f"{name}_interval": None}
    value, interval = indices.values[i].round(5), indices.interval[i].round(5)
    return {name: float(value), f"{name}_interval": interval.tolist()}


def _spread(name: str, values: Floats) -> dict[str, Any]:
    """Return the median of `values` and their central 80 % interval."""
    if not values.size:
        return {name: None, f"{name}_interval": None}
    low, median, high = np.quantile(values, [0.1, 0.5, 0.9], method="nearest").round(4).tolist()
    return {name: median, f"{name}_interval": [low, high]}


def _failures(
    model: GroupModel, options: Options, size: int
) -> tuple[Floats, dict[str, Any] | None, list[tuple[float, list[Floats]]]]:
    """Sample accidents by subset simulation.

    Returns:
        The inputs of accidents, of shape (d, n), drawn from the scenarios by their shares of the
            risk; the likeliest scenario; and for each of that scenario's levels, the probability
            and a sample of the inputs from each run.
    """
    terms, d, seed = model.scenarios.terms, len(model.inputs.names), options.seed
    survey, _ = surveyed(model, "drivers", seed, _ROUGH_COV, None)
    pairs = enumerate(zip(terms, survey.pilots, strict=True))
    rough = {i: t.weight * p.probability for i, (t, p) in pairs if p}
    parts, samples, levels = {}, {}, {}
    for i, part in rough.items():
        if part < max(_LIKELY * sum(rough.values()), FLOOR / 10) or not (found := survey.pilots[i]):
            continue
        g, rng = model.limit_state(terms[i].labels), stream(seed, "drivers", i)
        pilot = subset.pilot_run(g, d, _PILOT_SIZE, rng, options.sampler, found.regions)
        runs = [
            list(subset.levels(g, d, size, pilot.ladder, stream(seed, i, k), options.sampler))
            for k in range(_RUNS)
        ]
        parts[i] = terms[i].weight * sum(run[-1].block.probability for run in runs) / _RUNS
        failed = [run[-1].scores[:, run[-1].values <= 0] for run in runs]
        samples[i] = np.hstack(failed)
        deep = [run for run, f in zip(runs, failed, strict=True) if f.size]
        levels[i] = [
            (float(np.mean([level.block.reach for level in same])), [one.scores for one in same])
            for same in list(zip(*deep, strict=True))[1:]
        ] + [(parts[i] / terms[i].weight, [f for f in failed if f.size])]
    if (total := sum(parts.values())) < FLOOR:
        return np.empty((d, 0)), None, []
    rng, top = stream(seed, "accidents"), max(parts, key=lambda i: parts[i])
    side = incident_named(model.incident).mirrored or ""  # both together would average out
    drawn = [
        flown_at(model, terms[i].labels, rng.choice(samples[i], count, axis=1))
        for i, p in parts.items()
        if (count := round(_ACCIDENTS * p / total))
        and terms[i].labels.get(side) == terms[top].labels.get(side)
    ]
    physical = [
        (p, [flown_at(model, terms[top].labels, z) for z in runs])
        for p, runs in levels[top]
        if len(runs) > 2
    ]
    scenario = {**terms[top].labels, "share": round(parts[top] / total, 2)}
    return np.hstack(drawn), scenario, physical
