"""What a refresh redoes, and that no order of its jobs changes a result."""

from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from unittest.mock import ANY

import pytest
import sqlalchemy as sa

from stopmargin.models import serialisation
from stopmargin.models.errors import ServerError
from stopmargin.models.risk import questions
from stopmargin.models.risk.estimation.work import Options
from stopmargin.models.risk.notes import Note, NoteKind
from stopmargin.models.risk.results import totals
from stopmargin.models.risk.results.result import Result
from stopmargin.models.store import jobs
from stopmargin.models.store import tables as t
from stopmargin.models.store.queries import result_listings
from stopmargin.models.store.runs import drafts, groups, publishing, runs, studies
from stopmargin.models.store.tables.of_runs import draft_results
from stopmargin.services.commands.refresh import _report_audit
from stopmargin.services.pipeline import refresh
from stopmargin.services.settings import Settings
from stopmargin.workers import risk_tasks
from stopmargin.workers.tasks import work_on
from support.simulated.stored_fleet import land, measurements, usual_ends

EACH = 42  # enough for a backtest


@pytest.fixture(scope="module")
def flown():
    return measurements(200)


@pytest.fixture
def ends(db, flown):
    """Three runway ends, of which the first two share an airport, with the fleet's landings."""
    ends = usual_ends(db, 3)
    land(db, "north", ends * EACH, flown[: 3 * EACH], "5")
    return ends


def renewed(db, reuse=True, **settings):
    """Freeze and complete a run without estimating anything. Return the ends that it would redo."""
    run_id = refresh.begin(db, Settings(**settings), "north", ["overrun"], 0, reuse)
    found, redone = [], []
    for row in db.execute(t.groups.select().filter_by(run_id=run_id).order_by("id")).all():
        found.append((row.id, row.runway_end_id, serialisation.load(Result, row.blank)))
        if not row.reused_id:
            redone.append(row.runway_end_id)
            stored = serialisation.dump(totals.Finished(found[-1][2]))
            db.execute(t.groups.update().filter_by(id=row.id).values(finished=stored))
    drafts.keep(db, run_id, found, {})
    publishing.complete(db, run_id, lambda _: publishing.Alerting({}, False))
    db.commit()
    return redone


def test_new_landings_renew_their_runway_until_they_add_up_to_a_twentieth(db, ends, flown):
    assert renewed(db) == ends
    assert renewed(db) == []
    for i in range(2):  # 6 of 126 are under 5 %
        land(db, "north", [ends[i]] * 3, flown[3 * i : 3 * i + 3])
        assert renewed(db) == [ends[i]]
    land(db, "north", ends[:1], flown[6:7])
    assert renewed(db) == ends
    assert renewed(db, reuse=False) == ends


def test_a_new_runway_alone_is_estimated_and_an_extreme_landing_renews_the_fleet(db, ends, flown):
    renewed(db)
    land(db, "north", new := usual_ends(db, 4)[3:], flown[:1])
    assert renewed(db) == new
    land(db, "north", ends[:1], [flown[1] | {"touchdown_distance_m": 1500}])
    assert renewed(db) == ends + new


def test_what_leaves_or_changes_renews_all_that_it_informed(db, ends, flown):
    c = t.landings.c
    early = land(db, "north", ends[:1], flown[:1])
    renewed(db)
    late = land(db, "north", ends[1:2], flown[1:2])
    assert renewed(db) == ends[1:2]
    db.execute(t.files.delete().filter_by(id=late))
    assert renewed(db) == []  # the first run had just these landings
    db.execute(t.landings.update().where(c.file_id == early).values(forces=bytes(8)))
    assert renewed(db) == ends
    db.execute(t.landings.update().where(c.file_id == early).values(measurements=flown[2]))
    assert renewed(db) == ends
    db.execute(t.files.delete().filter_by(id=early))
    assert renewed(db) == ends
    db.execute(t.runway_ends.update().filter_by(id=ends[2]).values(landing_distance_m=1900))
    assert renewed(db) == ends


def test_a_data_fault_renews_the_fleet_although_its_landing_stays_stored(db, ends):
    renewed(db)
    review = {"at_s": 0, "within_s": 0, "of_landing": True, "event": "long_landing"}
    review |= {"file_id": db.scalar(sa.select(t.files.c.id)), "reviewed_by": "an analyst"}
    db.execute(t.of_monitoring.reviews.insert().values(**review, state="data_fault"))
    assert renewed(db) == ends


def test_a_landing_that_ages_out_of_the_window_renews_its_runway(db, ends, flown):
    file_id = land(db, "north", ends[:1], flown[:1])
    renewed(db, refresh_window_days=30)
    db.execute(t.landings.update().filter_by(file_id=file_id).values(month=202001))
    assert renewed(db, refresh_window_days=30) == ends[:1]
    assert renewed(db, refresh_window_days=20) == ends


def test_weather_reports_renew_their_airport_once_they_move_its_climate(db, ends):
    airport = db.scalar(sa.select(t.runway_ends.c.airport).filter_by(id=ends[2]))
    here = db.scalars(sa.select(t.runway_ends.c.id).filter_by(airport=airport)).all()

    def report(hours):
        times = [datetime(2025, 1, 1, tzinfo=UTC) + timedelta(hours=h) for h in hours]
        dry = {"station": airport, "text": "", "condition_code": 6, "observed": {}}
        insert = t.weather_reports.insert().values(**dry, condition_reported=False)
        db.execute(insert, [{"time": time} for time in times])
        return renewed(db)

    report(range(500))
    assert report(range(500, 506)) == []
    assert report(range(506, 512)) == [end for end in ends if end in here]


def test_some_groups_are_audited_and_a_disagreement_is_reported(db, ends, capsys):
    settings = Settings(audit_one_in=3)
    chains = refresh.begin(db, settings, "north", ["overrun"], 0, True, "subset")
    run_id = refresh.begin(db, settings, "north", ["overrun"], 0, True)
    [audited] = db.scalars(sa.select(t.groups.c.id).where(t.groups.c.audited))
    for group in [groups.in_run(db, i) for i in db.scalars(sa.select(t.groups.c.id)).all()]:
        assert group.options.method == ("subset" if group.run_id == chains else "auto")
        notes = (Note(NoteKind.METHODS_DISAGREE, "chains give more"),) * group.options.audit
        result = replace(group.unfilled, status="unavailable", notes=notes)
        finished = serialisation.dump(totals.Finished(result))
        db.execute(t.groups.update().filter_by(id=group.id).values(finished=finished))
    db.execute(t.jobs.update().values(state="done"))  # while no scheduler was looking
    refresh.drive(db, InOneProcess(db), settings, run_id, lambda *_: None)
    run = result_listings.run(db, run_id)
    assert [run[key] for key in ("finished", "audited", "disagreeing")] == [3, 1, 1]
    _report_audit(db, run)
    place = groups.in_run(db, audited).unfilled
    said = " ".join(capsys.readouterr().err.split())
    assert f"{place.airport} {place.runway} failed its audit: chains give more." in said


class InOneProcess:
    """Stands in for the dispatcher and the workers, and does the newest job first if `backward`."""

    def __init__(self, db, backward=False):
        self.db, self.open, self.pick = db, set(), max if backward else min

    def send(self, tickets):
        self.db.commit()
        self.open |= {ticket.id for ticket in tickets}

    def wait(self):
        self.open.remove(job_id := self.pick(self.open))
        jobs.perform(self.db, job_id, work_on)
        return {job_id}


@pytest.mark.parametrize("fault", ["none", "a job fails", "the scheduler dies", "cancelled"])
def test_workers_draft_what_the_scheduler_would(db, flown, monkeypatch, fault):
    ends = usual_ends(db, 5)
    for operator in ("north", "east"):
        land(db, operator, ends, flown[:5])

    def frozen():
        run_id = refresh.begin(db, Settings(), None, ["overrun"], 0, True)
        for row in db.execute(t.groups.select().filter_by(run_id=run_id, reused_id=None)).all():
            result = replace(serialisation.load(Result, row.blank), status="failed")
            finished = serialisation.dump(totals.Finished(result))
            db.execute(t.groups.update().filter_by(id=row.id).values(finished=finished))
        db.execute(t.jobs.delete())
        db.commit()
        return run_id

    def published(run_id, workers):
        refresh.drive(db, workers, Settings(), run_id, lambda *_: None)
        return db.scalars(sa.select(t.results.c.document).filter_by(run_id=run_id).order_by("id"))

    alone = published(first := frozen(), InOneProcess(db)).all()
    ids = db.scalars(sa.select(t.groups.c.id).filter_by(run_id=first)).all()
    together = totals.with_totals([group for _, group in groups.finished(db, ids)], Options())
    assert alone == [result.as_json() | {"target": ANY} for result in together]
    monkeypatch.setattr(refresh, "_MOST_GROUPS_ALONE", 0)
    monkeypatch.setattr(drafts, "GROUPS_A_PART", 2)
    run_id, workers = frozen(), InOneProcess(db, backward=True)

    def disturbed():
        del workers.wait
        ended = workers.wait()
        assert len(workers.open) > 3
        if fault == "the scheduler dies":
            raise ServerError("it is gone")
        if fault == "cancelled":
            runs.end(db, run_id, "cancelled")
        elif fault == "a job fails":
            db.execute(t.jobs.update().filter_by(id=min(workers.open)).values(state="failed"))
        db.commit()
        return ended

    workers.wait = disturbed
    with suppress(ServerError):
        published(run_id, workers)
    assert published(run_id, workers).all() == ([] if fault == "cancelled" else alone)
    assert result_listings.run(db, run_id)["failed"] == 0
    assert not db.execute(draft_results.select()).all()


def estimated(db, reuse=True, **settings):
    settings = Settings(target_cov=0.3, **settings)
    run_id = refresh.begin(db, settings, "north", ["overrun"], 0, reuse)
    refresh.drive(db, InOneProcess(db), settings, run_id, lambda *_: None)
    run = result_listings.run(db, run_id)
    assert (run["state"], run["failed"], run["finished"]) == ("complete", 0, run["groups"])
    return run, result_listings.all_results(db, result_listings.ResultFilter("runway"))


def test_a_night_keeps_the_rest_and_can_be_repeated_in_any_order(db, flown, monkeypatch):
    ends = usual_ends(db, 2)
    land(db, "north", [ends[0]] * EACH + [ends[1]] * 5, flown[: EACH + 5], "5")
    _, before = estimated(db)
    land(db, "north", ends[:1], flown[:1], "1")
    run, after = estimated(db)
    assert (run["reused"], after[1]) == (1, before[1])
    assert after[0].landings == EACH + 1
    assert after[0].backtest.verdict == before[0].backtest.verdict

    for result in after:  # one group is new and one is reused
        asked = {"kind": "risky_landings", "airport": result.airport, "runway": result.runway}
        study_id = studies.request(db, serialisation.load(questions.Question, asked))
        jobs.perform(db, db.scalar(sa.select(t.jobs.c.id).filter_by(study_id=study_id)), work_on)
        assert db.scalar(sa.select(t.jobs.c.state).filter_by(study_id=study_id)) == "done"

    # Again from what it froze: without the stored shared fit, and with a job for every unit.
    g = t.groups.c
    group_id, first = db.execute(
        sa.select(g.id, g.finished).filter_by(run_id=run["id"], reused_id=None)
    ).one()
    db.execute(t.landings.delete())
    db.execute(sa.text("UPDATE fleet_fits SET fitted = NULL"))
    db.execute(t.runs.update().filter_by(id=run["id"]).values(finished_at=None))
    db.execute(t.jobs.delete().filter_by(group_id=group_id))
    db.execute(t.groups.update().filter_by(id=group_id).values(finished=None, model=None))
    jobs.add(db, jobs.Kind.SIMULATE, [(group_id, None)])
    risk_tasks._fleet.cache_clear()
    risk_tasks._snapshot.cache_clear()
    monkeypatch.setattr(risk_tasks, "_MOST_UNITS_ALONE", -1)
    refresh.drive(db, InOneProcess(db, backward=True), Settings(), run["id"], lambda *_: None)
    assert db.scalar(sa.select(sa.func.count()).where(t.jobs.c.group_id == group_id)) > 1
    assert db.scalar(sa.select(g.finished).filter_by(id=group_id)) == first
    assert groups.model(db, group_id).landings == EACH + 1
