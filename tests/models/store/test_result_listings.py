"""Results, alerts and runs of a quarter of daily refreshes, written straight into the tables."""

import json
from datetime import UTC, datetime, timedelta

import pytest
import sqlalchemy as sa

from stopmargin.models.risk.code_digest import code_digest
from stopmargin.models.risk.results.result import Result
from stopmargin.models.store import tables as t
from stopmargin.models.store.paging import every
from stopmargin.models.store.queries import aliases, result_listings
from stopmargin.models.store.queries.result_listings import ResultFilter

DAYS = [datetime(2025, 1, 1, 2, tzinfo=UTC) + timedelta(days=day) for day in range(70)]
LAST_DAYS = {1: 30, 2: 58, 3: 69}  # of each month


@pytest.fixture
def runs(db):
    """Each day's run. Every tenth is for another operator alone. Each raises two alerts."""
    ids = []
    for day, at in enumerate(DAYS):
        operator = "south" if day % 10 == 5 else "north"
        run = dict.fromkeys(("requested_at", "started_at", "finished_at"), at)
        run |= {"state": "complete", "trigger": "api", "incidents": ["overrun"], "version": "1"}
        run |= {"options": {"seed": 7}, "code": code_digest()}
        run["progress"] = {operator: {"groups": day, "finished": day, "failed": 0}}
        ids.append(db.scalar(t.runs.insert().values(run).returning(t.runs.c.id)))
        document = Result("overrun", operator, "é}", None, None, 123, "ok").as_json()
        row = {"run_id": ids[-1], "level": "fleet", "operator": operator, "incident": "overrun"}
        row |= {"summary": document, "document": document | {"target": None}}
        result = db.scalar(t.results.insert().values(row).returning(t.results.c.id))
        alert = {
            "result_id": result,
            "kind": "rise",
            "reference": 1,
            "message": "",
            "raised_at": at,
        }
        db.execute(t.alerts.insert(), [alert, alert])
    for operator, day in (("north", 69), ("south", 65)):
        db.execute(t.current_runs.insert().values((operator, "overrun", ids[day], DAYS[day])))
    return ids


@pytest.mark.parametrize("limit", [1, 2, 50])
def test_alerts_come_current_first_and_then_by_month_and_alias_on_any_pages(db, runs, limit):
    north = ResultFilter(operator="north")
    stored = result_listings.alerts_page(db, north, None, None).items
    shown = aliases.shown_ids(aliases.de_identify(db), t.alerts.c.id, [a["id"] for a in stored])
    stored.sort(key=lambda a: (a["run"] == runs[-1], a["raised_at"][:7], shown[a["id"]]))
    found = every(lambda cursor: result_listings.alerts_page(db, north, cursor, limit))
    assert [(a["id"], a["run"], a["landings"]) for a in found] == [
        (
            shown[a["id"]],
            runs[LAST_DAYS[int(a["raised_at"][5:7])]],
            100 + 23 * (a["run"] == runs[-1]),
        )
        for a in reversed(stored)
    ]


def test_each_operators_last_run_of_a_month_stands_for_it(db, runs):
    aliases.de_identify(db)
    assert result_listings.run(db, runs[3], "north")["groups"] == 30
    for operator, days in (("north", (69, 58, 30)), ("south", (65, 55, 25))):
        past = result_listings.history_page(db, ResultFilter(operator=operator), None, 9).items
        assert [one["run"] for one in past] == [runs[day] for day in days]
    counts = [result_listings.all_results(db, ResultFilter(), runs[day]) for day in (35, 60)]
    assert [r.landings for [r] in counts] == [100, 123]


def test_a_stored_result_is_served_alike_with_and_without_parsing(db, runs):
    def page():
        return result_listings.results_page(db, ResultFilter(operator="north"), None, None, 9)

    as_stored = page()
    db.execute(t.runs.update().values(code="earlier"))
    db.execute(sa.text("UPDATE results SET document = document::jsonb - 'landings_left_out'"))
    assert [*map(json.loads, as_stored.texts())] == [r.as_json() for r in as_stored.items]
    assert as_stored.as_json() == page().as_json()
    assert [(r.fleet, r.seed) for r in as_stored.items] == [("é}", 7)]
