"""Which units a group needs next. A round is planned from finished rounds alone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from stopmargin.models.risk import worlds
from stopmargin.models.risk.fitting import GroupModel
from stopmargin.models.risk.work import (
    BLOCK_SIZE,
    FLOOR,
    BlockOrder,
    Options,
    Outcome,
    Unit,
    perform,
)
from stopmargin.models.uq import sobol, strata, subset
from stopmargin.models.uq.chains import Rung

MAX_BLOCKS = 1500  # a group; then its result is "imprecise"
_LEVELS_A_UNIT = 30  # about 0.15 s, against 3 ms in the queue
_WORTH_BLOCKS = 0.01  # of the total: a scenario with more is not left to its pilot


@dataclass(frozen=True)
class Term:
    """A scenario's blocks so far. Its pilot counts only until it has blocks of its own."""

    weight: float
    pilot: strata.Pilot | None
    own: list[subset.Block]

    @property
    def blocks(self) -> list[subset.Block]:
        return self.own or ([self.pilot.block] if self.pilot else [])

    @cached_property
    def pooled(self) -> subset.Pooled:
        return subset.pool(self.blocks) if self.blocks else subset.Pooled(0.0, 0.0, 1.0, 0)

    @property
    def ladder(self) -> tuple[Rung, ...]:
        return self.pilot.ladder if self.pilot else ()


def terms_of(model: GroupModel, outcomes: Sequence[Outcome]) -> list[Term]:
    pilots = next(outcome.survey for outcome in outcomes if outcome.survey).pilots
    blocks: list[list[subset.Block]] = [[] for _ in pilots]
    for outcome in outcomes:
        for scenario, block in outcome.blocks:
            blocks[scenario].append(block)
    return [
        Term(scenario.weight, pilot, own)
        for scenario, own, pilot in zip(model.scenarios.terms, blocks, pilots, strict=True)
    ]


def next_round(model: GroupModel, outcomes: Sequence[Outcome], options: Options) -> list[Unit]:
    """Empty once the target c.o.v. is met, the total is below the floor, or the budget is spent."""
    if not outcomes:
        slices = (Unit("sobol", start=i, stop=i + 16) for i in range(0, sobol.BATCHES, 16))
        return [Unit("survey"), *slices]
    terms = terms_of(model, outcomes)
    units = _block_units(terms, options)
    if not any(outcome.worlds for outcome in outcomes):
        leads = worlds.choose_leads(model, [term.pilot for term in terms])
        units += [
            Unit("worlds", start=i, stop=i + 32, leads=leads)
            for i in range(0, len(worlds.WORLDS), 32)
        ]
    return units


def all_rounds(model: GroupModel, key: str, options: Options) -> list[Outcome]:
    """What a refresh would find, in this process."""
    outcomes: list[Outcome] = []
    while units := next_round(model, outcomes, options):
        outcomes += [perform(unit, model, key, options) for unit in units]
    return outcomes


def _block_units(terms: list[Term], options: Options) -> list[Unit]:
    total = sum(term.weight * term.pooled.probability for term in terms)
    variances = [term.weight**2 * term.pooled.variance for term in terms]
    spent = sum(len(term.own) for term in terms)
    if total < FLOOR / 10 or spent >= MAX_BLOCKS:
        return []
    # A pilot is slightly biased, so whatever matters gets blocks of its own.
    first = [
        not t.own and t.weight * (t.pooled.probability + t.pooled.bound) > _WORTH_BLOCKS * total
        for t in terms
    ]
    if not any(first) and sum(variances) <= (options.target_cov * total) ** 2:
        return []
    sizes = [sum(block.size for block in term.blocks) / BLOCK_SIZE for term in terms]
    more = strata.allocate(
        [variance * size for variance, size in zip(variances, sizes, strict=True)],
        [len(term.ladder) + 1 for term in terms],
        [1.0 if new else size or 1.0 for new, size in zip(first, sizes, strict=True)],
        (0.9 * options.target_cov * total) ** 2,
        most=min(max(spent, 60), MAX_BLOCKS - spent),
    )
    orders = [
        BlockOrder(i, len(term.own) + k, term.ladder)
        for i, term in enumerate(terms)
        for k in range(first[i] + more[i])
    ]
    units = math.ceil(sum(len(order.ladder) + 1 for order in orders) / _LEVELS_A_UNIT)
    return [Unit("blocks", tuple(orders[i::units])) for i in range(units)]
