"""Replaces an airport's weather reports of a month by their sums, once its landings are purged.

Reports that were stored for a few flights would date them, and so would gaps among the reports.
A month therefore goes as a whole, when no landing of any operator needs it any longer.
"""

import sqlalchemy as sa

from stopmargin.models.months import month_after, month_start
from stopmargin.models.store.ingest import weather
from stopmargin.models.store.queries.landing_weather import METAR_WITHIN, is_purged
from stopmargin.models.store.tables import (
    fetched_months,
    landings,
    runway_ends,
    runway_reports,
    weather_reports,
)
from stopmargin.models.store.tables.of_files import weather_months

_c, _w, _r = landings.c, weather_reports.c, runway_reports.c


def sum_up(db: sa.Connection, which: sa.ColumnElement[bool] = is_purged) -> None:
    """Sum up the months of the purged landings that meet `which`, where that is possible by now."""
    flown = sa.select(runway_ends.c.airport, _c.month).join_from(landings, runway_ends)
    reported = sa.exists().where(_w.station == runway_ends.c.airport) | sa.exists().where(
        _r.station == runway_ends.c.airport
    )
    found = db.execute(flown.where(which, _c.month > 0, reported).distinct()).all()
    # A landing near midnight may have held up the month beside its own.
    near = {(at, month_after(month, step)) for at, month in found for step in (-1, 0, 1)}
    for station, month in sorted(near, reverse=True):
        _sum_up(db, station, month)


def _sum_up(db: sa.Connection, station: str, month: int) -> None:
    start, end = month_start(month), month_start(month_after(month))
    here = _c.runway_end_id.in_(sa.select(runway_ends.c.id).filter_by(airport=station))
    around = _c.month.between(month_after(month, -1), month_after(month))
    needing = _c.time.between(start - METAR_WITHIN, end + METAR_WITHIN)
    has_purged = sa.exists().where(here, _c.month == month, is_purged)
    if not db.scalar(sa.select(has_purged & ~sa.exists().where(here, around, needing))):
        return
    hours = weather.reported_hours(db, station, start, end).get(month, {})
    this = {"station": station, "month": month}
    before = db.scalar(sa.select(sa.func.sum(weather_months.c.hours)).filter_by(**this))
    if sum(hours.values()) > (before or 0):
        db.execute(weather_months.delete().filter_by(**this))
        rows = [this | {"condition_code": code, "hours": share} for code, share in hours.items()]
        db.execute(weather_months.insert(), rows)
    db.execute(
        weather_reports.delete().where(_w.station == station, _w.time >= start, _w.time < end)
    )
    db.execute(fetched_months.delete().filter_by(**this))  # a late flight may ask for it again
    # A report that is in force in the next month stays, with those that may have ended it.
    in_month = (_r.station == station, _r.time >= start, _r.time < end)
    for_metars = sa.exists().where(_w.station == station, _w.time >= end, _w.time < _r.until)
    for_landings = sa.exists().where(here, _c.time >= end, _c.time < _r.until)
    lasting = sa.select(sa.func.min(_r.time)).where(*in_month, _r.until > end)
    kept_from = db.scalar(lasting.where(for_metars | for_landings)) or end
    db.execute(runway_reports.delete().where(*in_month, _r.time < kept_from))
