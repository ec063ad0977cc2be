"""Thins out old runs, so that the history keeps one figure a month."""

from datetime import timedelta

import sqlalchemy as sa

from stopmargin.models.store import tables as t
from stopmargin.models.store.database import Lock, leased
from stopmargin.models.store.ingest.retention import log
from stopmargin.models.store.ingest.retention.log import Action, Counts
from stopmargin.models.store.tables.of_runs import fleet_fits

_r, _g = t.runs.c, t.groups.c


def dispensable(db: sa.Connection, days: int) -> list[int]:
    """Return the ids of the runs that ended over `days` ago and may go, the latest first.

    A run stays if its results are current, if it raised an alert, or if it is a calendar month's
    last complete one for some operator and incident.
    """
    alerted = sa.select(t.results.c.run_id).join_from(t.alerts, t.results)
    kept = set(db.scalars(sa.union(alerted, sa.select(t.current_runs.c.run_id))))
    is_old = (_r.finished_at <= sa.func.now() - timedelta(days=days)).label("is_old")
    query = sa.select(_r.id, _r.state, _r.started_at, _r.incidents, _r.progress, is_old)
    rows = db.execute(query.order_by(_r.started_at, _r.id)).all()
    last = {
        (operator, incident, f"{run.started_at:%Y%m}"): run.id
        for run in rows
        if run.state == "complete"
        for operator in run.progress
        for incident in run.incidents
    }
    return sorted({run.id for run in rows if run.is_old} - kept - set(last.values()), reverse=True)


def _is_busy(db: sa.Connection) -> bool:
    """Return whether a run or a study is under way, and so may be reading an old run's groups."""
    studying = sa.exists().where(t.jobs.c.state == "pending", t.jobs.c.study_id.is_not(None))
    return bool(leased(db, Lock.RUN) or db.scalar(sa.select(studying)))


def thin(db: sa.Connection, days: int, actor: str) -> tuple[int, int]:
    """Delete the `dispensable` runs in the name of `actor`, and commit each.

    The result is the number of runs that were deleted, and that of those left because a run or a
    study is under way.
    """
    ids, deleted = dispensable(db, days), 0
    for run_id in ids:
        if _is_busy(db):
            break
        db.execute(sa.text("LOCK runs, studies IN SHARE ROW EXCLUSIVE MODE"))  # none may begin
        if _is_busy(db):
            break
        if _delete(db, run_id):
            log.note(db, Action.THIN_RUNS, actor, None, f"older than {days:,} days", Counts(runs=1))
        deleted += 1
        db.commit()
    db.commit()
    return deleted, len(ids) - deleted


def _delete(db: sa.Connection, run_id: int) -> bool:
    """Delete a run. Each of its groups that others reuse passes its result to the latest one."""
    holder, user = t.groups.alias().c, t.groups.alias().c
    heirs = (
        sa.select(user.reused_id.label("holder"), sa.func.max(user.id).label("heir"))
        .where(user.reused_id == holder.id, holder.run_id == run_id, user.run_id != run_id)
        .group_by(user.reused_id)
        .subquery()
        .c
    )
    inherit = t.groups.update().where(_g.id == heirs.heir, holder.id == heirs.holder)
    db.execute(inherit.values(model=holder.model, finished=holder.finished))
    repoint = t.groups.update().where(_g.reused_id == heirs.holder)
    db.execute(repoint.values(reused_id=sa.func.nullif(heirs.heir, _g.id)))
    if not db.execute(t.runs.delete().filter_by(id=run_id)).rowcount:
        return False
    db.execute(fleet_fits.delete().where(~sa.exists().where(_g.fleet_fit_id == fleet_fits.c.id)))
    users = (_g.snapshot_id, fleet_fits.c.snapshot_id)
    unused = (~sa.exists().where(column == t.snapshots.c.id) for column in users)
    db.execute(t.snapshots.delete().where(*unused))
    return True
