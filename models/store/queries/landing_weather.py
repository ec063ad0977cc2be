"""The weather report and the runway condition of each landing, as a lateral subquery."""

from datetime import timedelta

import sqlalchemy as sa

from stopmargin.models.flight.tables import CONDITION, FROM_TABLE
from stopmargin.models.store.tables import landings, runway_ends, runway_reports, weather_reports
from stopmargin.models.store.tables.of_files import landing_spells, purged_landings

METAR_WITHIN = timedelta(minutes=90)  # a METAR further from a landing says nothing of it
_w, _r, _time = weather_reports.c, runway_reports.c, landings.c.time

_metar = (
    sa.select(_w.text, _w.condition_code, _w.condition_reported)
    .where(
        _w.station == runway_ends.c.airport,
        _w.time.between(_time - METAR_WITHIN, _time + METAR_WITHIN),
    )
    # One that says NIL must not hide its neighbours.
    .order_by(
        _w.condition_code.is_(None), sa.func.abs(sa.extract("epoch", _w.time - _time)), _w.time
    )
    .limit(1)
    .correlate(landings, runway_ends)
    .lateral()
)
_latest = (
    sa.select(_r.text, _r.condition_code, _r.until)
    .where(_r.station == runway_ends.c.airport, _r.runway == runway_ends.c.name, _r.time <= _time)
    .order_by(_r.time.desc())
    .limit(1)
    .correlate(landings, runway_ends)
    .lateral()
)
_kept = purged_landings.c
_in_its_row = sa.case(
    (landings.c.cue == FROM_TABLE, landings.c.measurements[CONDITION].as_integer())
)
_stated = sa.func.coalesce(_in_its_row, _latest.c.condition_code)

# It needs `landings` and `runway_ends` to be joined before it. `text` is the nearest METAR, and
# `runway_report` the report that was in force on the landing's runway, whose code prevails.
# A code that a table of landings states goes before both. A purged landing has no reports, and
# keeps the code that they gave.
nearest_report = (
    sa.select(
        _metar.c.text,
        _latest.c.text.label("runway_report"),
        sa.func.coalesce(_stated, _metar.c.condition_code, _kept.condition_code).label(
            "condition_code"
        ),
        sa.case(
            (_stated.is_not(None), True),
            else_=sa.func.coalesce(_metar.c.condition_reported, _kept.condition_reported),
        ).label("condition_reported"),
    )
    .select_from(
        sa.select(sa.literal_column("1"))
        .subquery()
        .outerjoin(_metar, sa.true())
        .outerjoin(_latest, _latest.c.until > _time)
        .outerjoin(purged_landings, _time.is_(None) & (_kept.landing_id == landings.c.id))
    )
    .correlate(landings, runway_ends)
    .lateral()
)

is_purged = sa.exists().where(_kept.landing_id == landings.c.id).correlate(landings)

# The number of the landing's spell of weather, if a landing of that spell has been purged.
kept_spell = (
    sa.select(landing_spells.c.spell)
    .where(landing_spells.c.landing_id == landings.c.id)
    .correlate(landings)
    .scalar_subquery()
)
_month = landings.c.month
_month_start = sa.func.make_timestamptz(_month // 100, _month % 100, 1, 0, 0, 0, "UTC")
# In seconds since 1970. A purged landing has the start of its month. A time in the future is a
# clock's fill value, and would pass for the most recent landing, so it is null.
weather_time_s = sa.cast(
    sa.extract(
        "epoch",
        sa.case(
            (_time <= sa.func.now(), _time),
            (_time.is_(None) & (_month > 0) & kept_spell.is_not(None), _month_start),
        ),
    ),
    sa.Double,
)
