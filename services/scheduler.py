"""A refresh: freeze the landings, fit each group, and add rounds of units until it is done."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field

import sqlalchemy as sa

from stopmargin.models import plain
from stopmargin.models.risk import totals
from stopmargin.models.risk.fitting import GroupModel
from stopmargin.models.risk.incident import Incident
from stopmargin.models.risk.planning import next_round
from stopmargin.models.risk.results import Result
from stopmargin.models.risk.work import Options, Outcome
from stopmargin.models.store import fleets, jobs, runs
from stopmargin.models.store.database import Lock, lease
from stopmargin.services import console
from stopmargin.services.dispatch import Dispatcher
from stopmargin.services.settings import Settings

_GROUPS_AT_ONCE = 256  # enough for a thousand workers, and a bound on the scheduler's memory


@dataclass
class _Underway:
    group: runs.Group
    round: list[int] = field(default_factory=list)  # of jobs
    model: GroupModel | None = None
    outcomes: list[Outcome] = field(default_factory=list)


def refresh(
    db: sa.Connection,
    dispatcher: Dispatcher,
    settings: Settings,
    incidents: Sequence[Incident],
    operator: str | None,
    seed: int | None,
) -> list[Result]:
    options = Options(
        settings.seed if seed is None else seed, settings.target_cov, settings.sampler
    )
    run_id = runs.start(db, options)
    with lease(db, Lock.RUN, run_id):
        groups = [
            group
            for fleet in fleets.matching(db, operator)
            for group in runs.freeze(
                db, run_id, fleet, settings.assumptions_of(fleet.operator), incidents
            )
        ]
        label = f"Estimating {console.counted(len(groups), 'runway')}, work units"
        with console.progress(label) as advance:
            finished = _estimate(db, dispatcher, groups, options, advance)
        results = totals.with_totals([finished[group.id] for group in groups], options)
        runs.complete(db, run_id, results)
        db.commit()
    return results


def _estimate(
    db: sa.Connection,
    dispatcher: Dispatcher,
    groups: list[runs.Group],
    options: Options,
    advance: console.Advance,
) -> dict[int, totals.Finished]:
    waiting, underway = deque(groups), dict[int, _Underway]()
    finished: dict[int, totals.Finished] = {}
    done = 0
    while waiting or underway:
        while waiting and len(underway) < _GROUPS_AT_ONCE:
            group = waiting.popleft()
            underway[group.id] = _Underway(group)
            _send(db, dispatcher, underway[group.id], jobs.Kind.FIT, [None])
        done += len(dispatcher.wait())
        for one in [u for u in underway.values() if dispatcher.open.isdisjoint(u.round)]:
            if end := _after_round(db, dispatcher, one, options):
                finished[underway.pop(one.group.id).group.id] = end
        advance(done, done + len(dispatcher.open))
    return finished


def _send(
    db: sa.Connection, dispatcher: Dispatcher, one: _Underway, kind: jobs.Kind, units: list[object]
) -> None:
    tickets = jobs.add(db, kind, [(one.group.id, unit) for unit in units])
    one.round = [ticket.id for ticket in tickets]
    dispatcher.send(tickets)


def _after_round(
    db: sa.Connection, dispatcher: Dispatcher, one: _Underway, options: Options
) -> totals.Finished | None:
    g = one.group
    blank = Result(
        g.incident,
        g.fleet.operator,
        g.fleet.name,
        g.runway.airport,
        g.runway.name,
        g.landings,
        "ok",
    )
    ended = jobs.outcomes(db, one.round)
    if problems := [problem for _, problem in ended if problem]:
        return totals.fail(blank, problems[0])
    try:
        if one.model is None:
            one.model = runs.model(db, g.id)
        else:
            one.outcomes += [plain.load(Outcome, outcome) for outcome, _ in ended]
        units = next_round(one.model, one.outcomes, options)
        if not units:
            return totals.finish(blank, one.model, one.outcomes, options)
    except (ValueError, ArithmeticError) as error:  # one group must not sink the run
        return totals.fail(blank, f"its units could not be combined ({error})")
    _send(db, dispatcher, one, jobs.Kind.SIMULATE, [plain.dump(unit) for unit in units])
    return None
