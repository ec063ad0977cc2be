"""Completes a run. Its results and alerts appear with the commit, all at once."""

import hashlib
import json
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from stopmargin.models import serialisation
from stopmargin.models.risk.results.alerts import Alert, Baseline, GripBaseline, judge, judge_grip
from stopmargin.models.risk.wet_grip import WetGrip
from stopmargin.models.store.database import Lock, wait_for_lock
from stopmargin.models.store.queries import grip_listings
from stopmargin.models.store.runs import drafts
from stopmargin.models.store.runs.runs import end
from stopmargin.models.store.tables import (
    alerts,
    baselines,
    current_runs,
    fleets,
    groups,
    landings,
    runs,
    snapshots,
)

T = TypeVar("T")


@dataclass(frozen=True)
class Alerting:
    """One operator's settings for alerts.

    Attributes:
        targets: The probability per landing above which an alert is raised, by incident.
        by_webhook: Whether alerts are to be delivered to a webhook.
    """

    targets: Mapping[str, float]
    by_webhook: bool


def complete(db: sa.Connection, run_id: int, alerting: Callable[[str], Alerting]) -> None:
    """Publish a run's drafts, raise their alerts and mark the run complete, without committing.

    Args:
        db: The connection that holds the run's lock.
        run_id: The run.
        alerting: Gives an operator's settings for alerts.
    """
    wait_for_lock(db, Lock.RESULTS)
    run = db.execute(runs.select().filter_by(id=run_id)).one()
    current = {
        (operator, incident)
        for operator in run.progress
        for incident in run.incidents
        if _becomes_current(db, operator, incident, run)
    }
    bases, methods = _bases(db, run_id, run.code), _methods(db, run.code)
    alerting, stored = cache(alerting), drafts.publish(db, run_id)
    judged = {
        json.dumps([r.incident, r.operator, r.fleet, end_id or r.airport]): (end_id, r, result_id)
        for end_id, r, result_id in stored
        if (r.operator, r.incident) in current
    }
    earlier, later, announced = _baselines(db, judged, Baseline), {}, set()
    for subject, (end_id, r, result_id) in judged.items():
        settings = alerting(r.operator)
        raised, later[subject] = judge(
            r,
            earlier.get(subject),
            settings.targets.get(r.incident),
            bases[r.operator],
            f"{run.started_at:%Y-%m-%d}",
            methods.get(r.operator, run.code),
        )
        for alert in raised:
            # A total over one runway would only repeat that runway's alert.
            news = r.operator, r.incident, r.landings, r.probability, alert.kind
            if end_id or news not in announced:
                _raise(db, alert, result_id, settings)
            announced.add(news)
    _replace_baselines(db, earlier, later)
    # An alert belongs to a result. For a wet grip that is the overrun risk of the busiest fleet.
    stored.sort(key=lambda one: (one[1].incident == "overrun", one[1].landings))
    for operator, latest in grip_listings.latest_runs(db).items():
        if latest == run_id:
            carriers = {end_id: id_ for end_id, r, id_ in stored if r.operator == operator}
            _judge_grips(db, run_id, operator, carriers, alerting(operator))
    end(db, run_id, "complete")


def _judge_grips(
    db: sa.Connection,
    run_id: int,
    operator: str,
    result_ids: Mapping[int | None, int],
    settings: Alerting,
) -> None:
    """Raise the alerts on an operator's wet grips, each on the result of its runway end's id."""
    ends = grip_listings.frozen_ends(db, operator, run_id)
    subjects = {json.dumps([grip_listings.GRIP, operator, end_id]): end_id for end_id in ends}
    earlier, later = _baselines(db, subjects, GripBaseline), {}
    for subject, end_id in subjects.items():
        grip = serialisation.load(WetGrip, ends[end_id][grip_listings.GRIP])
        place = f"{ends[end_id]['airport']} {ends[end_id]['name']} for operator {operator}"
        raised, later[subject] = judge_grip(grip, earlier.get(subject), place)
        for alert in raised:
            _raise(db, alert, result_ids[end_id], settings)
    _replace_baselines(db, earlier, later)


def _is_among(subjects: Collection[str]) -> sa.ColumnElement[bool]:
    return baselines.c.subject == sa.any_(sa.literal(list(subjects), sa.ARRAY(sa.Text)))


def _baselines(db: sa.Connection, subjects: Collection[str], kind: type[T]) -> dict[str, T]:
    rows = db.execute(baselines.select().where(_is_among(subjects)))
    return {row.subject: serialisation.load(kind, row.document) for row in rows}


def _replace_baselines(db: sa.Connection, old: Mapping[str, Any], new: Mapping[str, Any]) -> None:
    changed = [subject for subject in new if new[subject] != old.get(subject)]
    db.execute(baselines.delete().where(_is_among(changed)))
    if rows := [{"subject": s, "document": serialisation.dump(new[s])} for s in changed if new[s]]:
        db.execute(baselines.insert(), rows)


def _raise(db: sa.Connection, alert: Alert, result_id: int, settings: Alerting) -> None:
    new = alerts.insert().values(**vars(alert), result_id=result_id)
    db.execute(new.values(delivery="pending" if settings.by_webhook else None))


def _becomes_current(db: sa.Connection, operator: str, incident: str, run: Any) -> bool:
    newer = {"run_id": run.id, "started_at": run.started_at}
    new = insert(current_runs).values(operator=operator, incident=incident, **newer)
    upsert = new.on_conflict_do_update(
        index_elements=["operator", "incident"],
        set_=newer,
        where=current_runs.c.started_at <= run.started_at,
    )
    return db.scalar(upsert.returning(current_runs.c.run_id)) is not None


def _bases(db: sa.Connection, run_id: int, code: str) -> dict[str, str]:
    """Return, for each operator, a digest of the method and of the assumptions that it set."""
    used = sa.select(groups.c.snapshot_id).filter_by(run_id=run_id)
    query = sa.select(fleets.c.operator, snapshots.c.assumptions).join_from(snapshots, fleets)
    return {
        operator: hashlib.sha256(json.dumps([code, assumptions]).encode()).hexdigest()
        for operator, assumptions in db.execute(query.where(snapshots.c.id.in_(used)))
    }


def _methods(db: sa.Connection, code: str) -> dict[str, str]:
    """Return, for each operator, what identifies the method behind its results.

    That is the `code`, and the oldest version that measured its landings: after an upgrade, the
    figures move once with the refresh and once more when the files have been read again.
    """
    query = sa.select(fleets.c.operator, sa.func.min(landings.c.method_version))
    rows = db.execute(query.join_from(landings, fleets).group_by(fleets.c.operator))
    return {operator: f"{code}/{version}" for operator, version in rows}
