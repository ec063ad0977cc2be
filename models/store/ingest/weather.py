"""Weather reports and runway condition reports, one for each place and minute."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from stopmargin.models.flight.weather.reports import Report
from stopmargin.models.flight.weather.runway_reports import RunwayReport
from stopmargin.models.store.queries.landing_weather import is_purged
from stopmargin.models.store.tables import (
    fetched_months,
    landings,
    runway_ends,
    runway_reports,
    weather_reports,
)
from stopmargin.models.store.tables.of_files import weather_months


def save(db: sa.Connection, reports: Sequence[Report | RunwayReport]) -> int:
    """Store `reports`, and return how many were new or changed.

    A later report for the same station, runway and minute is taken as a correction.
    """
    metars: dict[Any, dict[str, Any]] = {}
    assessments: dict[Any, dict[str, Any]] = {}
    for r in reports:
        if isinstance(r, Report):
            metars[r.station, r.time] = vars(r) | {"observed": vars(r.observed)}
        else:
            for runway in r.directions:
                assessments[r.station, runway, r.time] = vars(r) | {"runway": runway}
    return _upsert(db, weather_reports, metars) + _upsert(db, runway_reports, assessments) // 2


def _upsert(db: sa.Connection, table: sa.Table, rows: dict[Any, dict[str, Any]]) -> int:
    if not rows:
        return 0
    new = insert(table)
    upsert = new.on_conflict_do_update(
        index_elements=list(table.primary_key),
        set_={c.name: new.excluded[c.name] for c in table.c if not c.primary_key},
        where=table.c.text != new.excluded.text,
    )
    return len(db.execute(upsert.returning(table.c.station), [rows[k] for k in sorted(rows)]).all())


def stations_among(db: sa.Connection, airports: Collection[str]) -> set[str]:
    """Return those `airports` that have weather reports, or the sums that a purge left of them."""
    airport = runway_ends.c.airport
    known = (sa.exists().where(t.c.station == airport) for t in (weather_reports, weather_months))
    return set(db.scalars(sa.select(airport).where(airport.in_(airports), sa.or_(*known))))


def hours_by_condition(db: sa.Connection, station: str) -> dict[tuple[int, int], float]:
    """Return the hours reported at `station`, by calendar month and runway condition code.

    Of a month that a purge has summed up, the sums count, unless more reports have come since.
    """
    m, summed = weather_months.c, defaultdict[int, dict[int, float]](dict)
    for row in db.execute(weather_months.select().where(m.station == station)):
        summed[row.month][row.condition_code] = row.hours
    reported, totals = reported_hours(db, station), defaultdict[tuple[int, int], float](float)
    for month in sorted(reported.keys() | summed.keys()):
        hours = max(summed[month], reported.get(month, {}), key=lambda one: sum(one.values()))
        for code, share in hours.items():
            totals[month % 100, code] += share
    return {key: round(totals[key], 6) for key in sorted(totals)}


def reported_hours(
    db: sa.Connection, station: str, start: datetime | None = None, end: datetime | None = None
) -> dict[int, dict[int, float]]:
    """Return the hours of the reports at `station` by month, written as 202506, and by code.

    If `start` and `end` are given, only the reports from the one until before the other count.

    Each hour counts once and is shared among its METARs, since bad weather brings extra ones. Where
    runway condition reports are in force at a METAR's time, their runways share its part equally.
    They add no hours of their own, since they are issued in bad weather only.
    """
    w, r = weather_reports.c, runway_reports.c
    moment = sa.func.timezone("UTC", w.time)
    share = 1.0 / sa.func.count().over(partition_by=sa.func.date_trunc("hour", moment))
    number = sa.extract("year", moment) * 100 + sa.extract("month", moment)
    metars = sa.select(w.time, number.label("month"), w.condition_code, share.label("share"))
    if start and end:
        metars = metars.where(w.time >= start, w.time < end)
    each = metars.where(w.station == station, w.condition_code.is_not(None)).subquery()
    replaced = sa.func.lead(r.time).over(partition_by=r.runway, order_by=r.time)
    spans = sa.select(r.time, sa.func.least(r.until, replaced).label("until"), r.condition_code)
    in_force = spans.where(r.station == station).subquery()
    span = in_force.c
    # Found from the reports' side, which lets the index of the METARs' times be used.
    within = sa.select(w.time).where(w.station == station, w.time >= span.time, w.time < span.until)
    covered = within.offset(0).lateral()
    stated = (
        sa.select(
            covered.c.time,
            span.condition_code,
            sa.func.count().over(partition_by=covered.c.time).label("runways"),
        )
        .join_from(in_force, covered, sa.true())
        .where(span.condition_code.is_not(None))
        .subquery()
    )
    code = sa.func.coalesce(stated.c.condition_code, each.c.condition_code)
    hours = sa.func.sum(each.c.share / sa.func.coalesce(stated.c.runways, 1))
    query = sa.select(each.c.month, code, hours)
    query = query.outerjoin_from(each, stated, each.c.time == stated.c.time)
    rows = db.execute(query.group_by(each.c.month, code).order_by(each.c.month, code))
    found = defaultdict[int, dict[int, float]](dict)
    for month, condition_code, total in rows:
        found[int(month)][condition_code] = float(total)
    return dict(found)


def months_to_fetch(db: sa.Connection, again: bool) -> dict[str, list[int]]:
    """Return the months with landings, in order and written as 202506, by airport.

    Purged landings need no reports. Months that have been downloaded in full are left out,
    unless `again` is true.
    """
    c, airport, f = landings.c, runway_ends.c.airport, fetched_months.c
    flown = sa.select(c.runway_end_id, c.month).where(c.month > 0, ~is_purged).distinct().subquery()
    query = sa.select(airport, flown.c.month).distinct()
    query = query.join_from(flown, runway_ends, runway_ends.c.id == flown.c.runway_end_id)
    if not again:
        query = query.where(~sa.exists().where(f.station == airport, f.month == flown.c.month))
    months: dict[str, list[int]] = {}
    for station, month in db.execute(query.order_by(airport, flown.c.month)):
        months.setdefault(station, []).append(month)
    return months


def note_fetched(db: sa.Connection, station: str, months: Collection[int]) -> None:
    """Record that these `months` of `station`, written as 202506, were downloaded in full."""
    if months:
        rows = [{"station": station, "month": month} for month in months]
        db.execute(insert(fetched_months).on_conflict_do_nothing(), rows)
