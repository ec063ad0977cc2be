"""Units of work on a fitted group. Each depends on its own description and the seed alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from stopmargin.models.plain import Floats
from stopmargin.models.risk import worlds
from stopmargin.models.risk.fitting import GroupModel
from stopmargin.models.uq import sobol, strata, subset
from stopmargin.models.uq.chains import Rung, Sampler
from stopmargin.models.uq.streams import stream

FLOOR = 1e-12  # below it, the model's omissions outweigh its answer
BLOCK_SIZE = 5000
ONE_IN_A_MILLION = 1e-6
SOBOL_ROWS = 2**12
_PILOT_SIZE = 1500
_NEGLIGIBLE = 3e-3  # of the total: a scenario is followed no further than to this


@dataclass(frozen=True)
class Options:
    seed: int = 0
    target_cov: float = 0.05
    sampler: Sampler = "adaptive"


@dataclass(frozen=True)
class BlockOrder:
    scenario: int
    number: int
    ladder: tuple[Rung, ...]


@dataclass(frozen=True)
class Unit:
    """A "survey" of all scenarios; "blocks" of Markov chains; a slice of the "sobol" matrix; or
    a slice of the "worlds" behind the credible interval.
    """

    kind: Literal["survey", "blocks", "sobol", "worlds"]
    blocks: tuple[BlockOrder, ...] = ()
    start: int = 0
    stop: int = 0
    leads: tuple[worlds.Lead, ...] = ()


@dataclass(frozen=True)
class Outcome:
    survey: strata.Survey | None = None
    blocks: tuple[tuple[int, subset.Block], ...] = ()  # with the scenario of each
    sobol_sums: tuple[tuple[float, ...], ...] = ()
    worlds: tuple[float, ...] = ()  # each one's probability over that of the fitted model


def perform(unit: Unit, model: GroupModel, key: str, options: Options) -> Outcome:
    """`key` names the group, so that groups get independent streams."""
    d, terms = len(model.inputs.names), model.scenarios.terms
    seed, sampler = options.seed, options.sampler
    if unit.kind == "survey":

        def explore(i: int) -> Iterator[subset.Level]:
            g = model.limit_state(terms[i].labels)
            return subset.explore(g, d, _PILOT_SIZE, stream(seed, key, "pilot", i), sampler)

        def margin(i: int, z: Floats) -> Floats:
            return model.limit_state(terms[i].labels, physical=True)(z)

        weights, tail = [term.weight for term in terms], ONE_IN_A_MILLION / 30
        return Outcome(strata.survey(weights, explore, _NEGLIGIBLE, FLOOR / 10, margin, tail))
    if unit.kind == "blocks":
        blocks = []
        for order in unit.blocks:
            g = model.limit_state(terms[order.scenario].labels)
            rng = stream(seed, key, order.scenario, order.number)
            level = subset.last(subset.levels(g, d, BLOCK_SIZE, order.ladder, rng, sampler))
            blocks.append((order.scenario, level.block))
        return Outcome(blocks=tuple(blocks))
    numbers = range(unit.start, unit.stop)
    if unit.kind == "sobol":
        f = model.limit_state(None, model.inputs.from_scores_independently, physical=True)
        sums = sobol.slice_sums(f, d, SOBOL_ROWS, seed, numbers)
        return Outcome(sobol_sums=tuple(map(tuple, sums.tolist())))
    return Outcome(worlds=worlds.ratios(model, unit.leads, seed, numbers))
