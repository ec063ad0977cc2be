"""Plans the units of work that a group needs next, from its finished rounds alone."""

import math
from collections.abc import Sequence

from stopmargin.models.risk.estimation.audit import audited
from stopmargin.models.risk.estimation.parameter_samples import choose_tracked_scenarios
from stopmargin.models.risk.estimation.scenario_estimates import ScenarioEstimate
from stopmargin.models.risk.estimation.scenario_estimates import estimates_of as estimates_of
from stopmargin.models.risk.estimation.work import (
    BATCH_SIZE,
    BLOCK_SIZE,
    FLOOR,
    Options,
    Outcome,
    SampleRequest,
    Unit,
    perform,
    sample_divisor_of,
)
from stopmargin.models.risk.fitting.group import GroupModel
from stopmargin.models.uq.rare_events import strata, subset
from stopmargin.models.uq.rare_events.chains import Centres

# A costly model's evaluations count for its sample divisor squared.
# A result that has not met its target within this budget is "imprecise".
_MOST_EVALUATIONS = 40_000_000
_EVALUATIONS_A_UNIT = 80_000  # about 0.2 s, against 3 ms in the queue
_TUNING = 8  # batches that fitting a mixture costs, for each in one of its trials
_BATCHES_A_REQUEST = 20
_PILOT_SHORTFALL = 100  # a safety factor: where mixtures fail, screening can be far too low
# These are by judgement.
_MIN_SHARE = 0.01  # of the total: a scenario with less may rest on the survey alone
_SEARCHED_SHARE = 0.05  # from which a scenario's thresholds are checked for hidden regions
_REFIT_BATCHES = 80  # where a scenario needs so many more, a better density is likely to pay
_AIM = 0.9  # of the target c.o.v.: aiming lower makes it likelier that one more round is enough
# A round may spend this many evaluations, or this multiple of all before it.
_MIN_ROUND_BUDGET, _ROUND_GROWTH = 400_000, 6


def next_round(model: GroupModel, outcomes: Sequence[Outcome], options: Options) -> list[Unit]:
    """Return the units that a group needs next.

    Args:
        model: The group's fitted model.
        outcomes: The outcomes of all earlier rounds, in order.
        options: The run's options.

    Returns:
        The units. There are none once the target coefficient of variation is met, the total is
            below `FLOOR`, or the budget is spent, and any audit is done.
    """
    if not outcomes:
        return [Unit("survey")]
    terms = estimates_of(model, outcomes)
    units = sample_units(model, terms, options)
    if not any(outcome.worlds for outcome in outcomes):
        tracked = choose_tracked_scenarios(model, [term.pilot for term in terms])
        units.insert(0, Unit("worlds", leads=tracked))
    if units:
        return units
    if not options.audit or options.method != "auto" or any(o.audits for o in outcomes):
        return []
    return [
        Unit("samples", (SampleRequest(i, 0, "audit", centres=_centres(terms[i]), search=True),))
        for i in audited(terms)
    ]


def all_rounds(model: GroupModel, key: str, options: Options) -> list[Outcome]:
    """Perform all rounds of a group in this process, and return the outcomes that a refresh would.

    The arguments are those of `perform`.
    """
    outcomes: list[Outcome] = []
    while units := next_round(model, outcomes, options):
        outcomes += [perform(unit, model, key, options) for unit in units]
    return outcomes


def sample_units(model: GroupModel, terms: list[ScenarioEstimate], options: Options) -> list[Unit]:
    """Return the next sampling units for `model`, given its estimates `terms` and `options`.

    Each scenario that contributes first gets the samples that it lacks. After that, samples go
    where they reduce the total's variance most for their cost.
    """
    divisor = sample_divisor_of(model)
    total = sum(term.weight * term.pooled.probability for term in terms)
    variances = [term.weight**2 * term.reducible_variance for term in terms]
    spent = divisor**2 * sum(term.spent for term in terms)
    if spent >= _MOST_EVALUATIONS:
        return []
    # A total whose whole interval is below the floor is stated as a bound, however precise it is.
    negligible = (
        not total or subset.interval(total, min(sum(variances) ** 0.5 / total, 1))[1] < FLOOR
    )
    matters = FLOOR if negligible else max(_MIN_SHARE, options.target_cov / 5) * total
    if terms[0].subset_only:
        matters = max(matters / _PILOT_SHORTFALL, FLOOR)
    if options.method == "subset":
        for term in terms:
            term.subset_only = term.subset_only or term.at_most > matters
    more = [term.lacking if term.at_most > matters else 0 for term in terms]
    costs, counts = zip(*(_step(term, divisor) for term in terms), strict=True)
    if not (negligible or any(more)) and sum(variances) > (options.target_cov * total) ** 2:
        each = [variance * count for variance, count in zip(variances, counts, strict=True)]
        budget = min(max(_ROUND_GROWTH * spent, _MIN_ROUND_BUDGET), _MOST_EVALUATIONS - spent)
        more = strata.allocate(
            each, costs, counts, (_AIM * options.target_cov * total) ** 2, budget
        )
    requests = [r for i, count in enumerate(more) for r in _requests(terms[i], i, count, total)]
    # The dearest come first, so that no worker is left with a long one at the end.
    work = [costs[r.scenario] * r.count * (_TUNING if r.action == "fit" else 1) for r in requests]
    requests = [requests[k] for k in sorted(range(len(work)), key=lambda k: -work[k])]
    units = min(math.ceil(sum(work) / _EVALUATIONS_A_UNIT), len(requests))
    return [Unit("samples", tuple(requests[i::units])) for i in range(units)]


def _step(term: ScenarioEstimate, divisor: int) -> tuple[float, float]:
    """Return the cost of one more batch or block of `term`, and the number counted as done."""
    if term.by_importance:
        return BATCH_SIZE * divisor, term.pooled.evaluations * divisor / BATCH_SIZE
    if term.can_be_refitted:
        return BATCH_SIZE * divisor, 0.1
    if term.checked:
        return (len(term.checked.ladder) + 1) * BLOCK_SIZE * divisor, len(term.blocks)
    levels = -math.log10(term.pooled.probability or term.pooled.bound)
    return 2 * (levels + 1) * BLOCK_SIZE * divisor, 0.1


def _centres(term: ScenarioEstimate) -> Centres:
    return term.pilot.regions if term.pilot else ()


def _requests(term: ScenarioEstimate, i: int, more: int, total: float) -> list[SampleRequest]:
    if not more:
        return []
    share = min(term.at_most / total, 1.0) if total else 1.0
    number = len(term.replaced) + len(term.draws)
    if term.can_be_refitted and (more >= _REFIT_BATCHES or not term.by_importance):
        assert term.pilot
        # A missed failure region costs more in a scenario with a large share, so it gets more.
        count, centres = 1 + round(3 * share), tuple(filter(any, term.pilot.centres))
        return [SampleRequest(i, number, "fit", term.mixture, count, (), centres, term.least)]
    if term.by_importance:
        starts = enumerate(range(0, more, _BATCHES_A_REQUEST), number)
        return [
            SampleRequest(i, k, "draw", term.mixture, min(more - at, _BATCHES_A_REQUEST))
            for k, at in starts
        ]
    if not term.checked:
        search = share > _SEARCHED_SHARE
        return [SampleRequest(i, 0, "ladder", centres=_centres(term), search=search)]
    first = len(term.blocks)
    return [SampleRequest(i, first + k, "blocks", ladder=term.checked.ladder) for k in range(more)]
