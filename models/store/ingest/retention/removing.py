"""Removes files, fleets and operators wholly, and moves files to another fleet.

None of these functions commits. After the commit, `storage.sweep` deletes the originals.
"""

import json
from collections import defaultdict
from collections.abc import Collection

import sqlalchemy as sa

from stopmargin.models.errors import InputError
from stopmargin.models.store import jobs
from stopmargin.models.store import tables as t
from stopmargin.models.store.database import Lock, among, wait_for_lock
from stopmargin.models.store.ingest import copies
from stopmargin.models.store.ingest.fleets import Fleet
from stopmargin.models.store.ingest.originals import storage
from stopmargin.models.store.ingest.retention import log, purging
from stopmargin.models.store.ingest.retention.log import Action, Counts

_f, _c = t.files.c, t.landings.c
_MOST_IDS_LOGGED = 20


def count(db: sa.Connection, which: sa.ColumnElement[bool]) -> Counts:
    """Count the files that meet the condition `which`, and their landings."""
    files = sa.select(sa.func.count()).select_from(t.files).where(which)
    landings = sa.select(sa.func.count()).join_from(t.landings, t.files).where(which)
    return Counts(db.scalar(files) or 0, db.scalar(landings) or 0)


def _hold(db: sa.Connection, which: sa.ColumnElement[bool], *more_fleets: int) -> list[int]:
    """Wait until nobody works on the files that meet `which`; return their landings' identities."""
    held = sa.select(_f.fleet_id).where(which).order_by(_f.id).with_for_update()
    for fleet_id in sorted({*db.scalars(held), *more_fleets}):
        wait_for_lock(db, Lock.FLEET, fleet_id)
    identities = sa.select(_c.identity).join_from(t.landings, t.files).where(which).distinct()
    return list(db.scalars(identities))


def _delete(db: sa.Connection, which: sa.ColumnElement[bool]) -> None:
    storage.give_up(db, which)
    used = set(db.scalars(t.files.delete().where(which).returning(_f.layout_id))) - {None}
    purging.forget_layouts(db, list(used))


def _note_files(
    db: sa.Connection, action: Action, actor: str, ids: list[int], to: str = ""
) -> None:
    by_operator = defaultdict(list)
    for row in db.execute(sa.select(_f.operator, _f.id).where(among(_f.id, ids)).order_by(_f.id)):
        by_operator[row.operator].append(row.id)
    for operator, own in by_operator.items():
        listed = ", ".join(map(str, own[:_MOST_IDS_LOGGED])) + ", …" * (len(own) > _MOST_IDS_LOGGED)
        subject = f"file{'s' * (len(own) > 1)} {listed}{to}"
        log.note(db, action, actor, operator, subject, count(db, among(_f.id, own)))


def remove_files(db: sa.Connection, ids: Collection[int], actor: str) -> None:
    """Remove the files `ids` with their landings, in the name of `actor`.

    Where another file holds one of the landings too, its copy counts from now on.
    """
    which = among(_f.id, list(ids))
    identities = _hold(db, which)
    _note_files(db, Action.REMOVE_FILES, actor, list(ids))
    _delete(db, which)
    copies.choose_counted(db, identities)


def move_files(db: sa.Connection, ids: Collection[int], target: Fleet, actor: str) -> None:
    """Give the stored files `ids` to the fleet `target`, in the name of `actor`.

    Jobs are added to read them as if they had come under it. A purged file has no original, so its
    landings move, and are measured again. A file that the target's operator has already is removed.
    """
    which = among(_f.id, list(ids))
    identities = _hold(db, which, target.id)
    to = f" to fleet {target.name} of {target.operator}"
    _note_files(db, Action.MOVE_FILES, actor, list(ids), to)
    other = t.files.alias()
    there = (other.c.operator == target.operator) | (
        among(other.c.id, list(ids)) & (other.c.id < _f.id)
    )
    same = sa.exists().where(other.c.sha256 == _f.sha256, there)
    _delete(db, which & (_f.operator != target.operator) & same)
    db.execute(t.files.update().where(which).values(fleet_id=target.id, operator=target.operator))
    db.execute(t.jobs.delete().where(among(t.jobs.c.file_id, list(ids))))

    anew = t.files.update().where(which, ~_f.purged, _f.state != "replaced")
    anew = anew.values(state="pending", problem=None, remarks=[], layout_id=target.layout_id)
    to_read = list(db.scalars(anew.returning(_f.id)))
    for table in (t.flights, t.landings):
        db.execute(table.delete().where(among(table.c.file_id, to_read)))
    jobs.add(db, jobs.Kind.READ, [(file_id, None) for file_id in sorted(to_read)])

    moved = among(_c.file_id, list(ids))
    unused_id = sa.func.nextval(sa.func.pg_get_serial_sequence(t.landings.name, "id"))
    old = sa.select(_c.identity).where(moved).distinct().subquery()
    renamed = sa.select(old.c.identity, unused_id.label("new")).cte()  # copies stay together
    moving = t.landings.update().where(moved, _c.identity == renamed.c.identity)
    moving = moving.values(fleet_id=target.id, identity=renamed.c.new)
    rows = db.execute(moving.returning(_c.file_id, _c.identity)).all()
    jobs.add(db, jobs.Kind.MEASURE, [(i, None) for i in sorted({row.file_id for row in rows})])
    copies.choose_counted(db, {*identities, *(row.identity for row in rows)})


def _require_no_run(db: sa.Connection, operator: str) -> None:
    """Raise `InputError` if a run is under way for `operator`. None begins before the commit."""
    r = t.runs.c
    running = sa.select(r.id).where(r.finished_at.is_(None), r.state == "running")
    running = running.where(r.operator.is_(None) | (r.operator == operator)).limit(1)
    if (run_id := db.scalar(running)) is None:
        db.execute(sa.text("LOCK runs IN SHARE MODE"))
        run_id = db.scalar(running)
    if run_id:
        raise InputError(
            f"run {run_id} uses these landings. Wait for its end, or end it with "
            f"`stopmargin runs cancel {run_id}`."
        )


def _remove_fleet(db: sa.Connection, fleet_id: int) -> Counts:
    fleet = db.execute(
        t.fleets.select().filter_by(id=fleet_id).with_for_update(key_share=True)
    ).one()
    _hold(db, own := _f.fleet_id == fleet_id)
    counts = count(db, own)
    _delete(db, own)
    j, r = t.jobs.c, t.results.c
    about_it = sa.select(j.study_id).where(j.unit["names", "fleet"].as_string() == fleet.name)
    about_it = about_it.where(j.study_id.is_not(None))
    db.execute(
        t.studies.delete().filter_by(operator=fleet.operator).where(t.studies.c.id.in_(about_it))
    )
    db.execute(t.results.delete().filter_by(operator=fleet.operator, fleet=fleet.name))
    part = t.results.alias().c
    same = (part[key] == r[key] for key in ("run_id", "operator", "incident", "airport"))
    has_parts = sa.exists().where(part.level == "runway", *same)
    db.execute(
        t.results.delete().filter_by(operator=fleet.operator, level="airport").where(~has_parts)
    )
    snapshots = sa.select(t.snapshots.c.id).filter_by(fleet_id=fleet_id)
    db.execute(t.groups.delete().where(t.groups.c.snapshot_id.in_(snapshots)))
    for table in reversed(t.metadata.sorted_tables):
        if "fleet_id" in table.c:
            db.execute(table.delete().filter_by(fleet_id=fleet_id))
    _delete_baselines(db, fleet.operator, fleet.name)
    db.execute(t.fleets.delete().filter_by(id=fleet_id))
    purging.forget_layouts(db, [fleet.layout_id] if fleet.layout_id else [])
    return counts


def _delete_baselines(db: sa.Connection, operator: str, fleet: str | None) -> None:
    """A baseline's subject is a list, with the operator second and the fleet, if any, third."""
    subject = t.baselines.c.subject
    wanted = [operator] if fleet is None else [operator, fleet]
    own = [
        s for s in db.scalars(sa.select(subject)) if json.loads(s)[1 : 1 + len(wanted)] == wanted
    ]
    db.execute(t.baselines.delete().where(subject == sa.any_(sa.literal(own, sa.ARRAY(sa.Text)))))


def remove_fleet(db: sa.Connection, operator: str, name: str, actor: str) -> None:
    """Remove the fleet `name` of `operator` with its files and results, in the name of `actor`.

    Raises:
        InputError: A run that uses it is under way.
    """
    _require_no_run(db, operator)
    for fleet_id in db.scalars(
        sa.select(t.fleets.c.id).filter_by(operator=operator, name=name)
    ).all():
        counts = _remove_fleet(db, fleet_id)
        log.note(db, Action.REMOVE_FLEET, actor, operator, f"fleet {name}", counts)
    if db.scalar(sa.select(t.fleets.c.id).filter_by(operator=operator).limit(1)) is None:
        db.execute(t.current_runs.delete().filter_by(operator=operator))


def remove_operator(db: sa.Connection, operator: str, actor: str) -> None:
    """Remove `operator` with its fleets, runs and tokens, in the name of `actor`.

    Raises:
        InputError: A run that uses its landings is under way.
    """
    _require_no_run(db, operator)
    fleet_ids = db.scalars(sa.select(t.fleets.c.id).filter_by(operator=operator)).all()
    counts = sum((_remove_fleet(db, fleet_id) for fleet_id in fleet_ids), Counts())
    _delete_baselines(db, operator, None)
    tokens = sa.select(t.tokens.c.id).filter_by(operator=operator)
    for table in (t.sessions, t.identified_reads):
        db.execute(table.delete().where(table.c.token_id.in_(tokens)))
    for table in (t.identified_reads, t.tokens, t.current_runs, t.studies, t.results):
        db.execute(table.delete().filter_by(operator=operator))
    counts += Counts(runs=db.execute(t.runs.delete().filter_by(operator=operator)).rowcount)
    for run in db.execute(sa.select(t.runs.c.id, t.runs.c.progress)).all():
        if run.progress.pop(operator, None) is not None:
            db.execute(t.runs.update().filter_by(id=run.id).values(progress=run.progress))
    log.note(db, Action.REMOVE_OPERATOR, actor, operator, f"operator {operator}", counts)
