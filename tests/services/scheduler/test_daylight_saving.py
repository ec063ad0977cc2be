from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from stopmargin.services.scheduler.cron import next_due

BERLIN = ZoneInfo("Europe/Berlin")


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def starts(expression, zone, first, hours):
    """Return when a scheduler starts runs, if it looks every minute for `hours` from `first`."""
    last, found = first, []
    for now in (first + timedelta(minutes=m) for m in range(1, hours * 60 + 1)):
        if next_due(expression, zone, last) <= now:
            found.append(f"{(last := now):%H:%M}")
    return found


@pytest.mark.parametrize(
    ("expression", "in_spring", "in_autumn"),
    [
        ("30 2 * * *", ["01:00"], ["00:30"]),
        ("0 30 2 * * *", ["01:00"], ["00:30"]),
        ("*/30 2 * * *", ["01:00"], ["00:00", "00:30"]),
        ("0 */2 * * *", ["01:00", "02:00"], ["00:00", "03:00"]),
        ("30 * * * *", *[["23:30", "00:30", "01:30", "02:30"]] * 2),
        ("30 0-23 * * *", *[["23:30", "00:30", "01:30", "02:30"]] * 2),
    ],
)
def test_no_night_is_skipped_or_doubled(expression, in_spring, in_autumn):
    """Berlin's clocks change at 01:00 UTC: from 02:00 to 03:00, and from 03:00 back to 02:00."""
    assert starts(expression, BERLIN, utc("2026-03-28 23:00"), 4) == in_spring
    assert starts(expression, BERLIN, utc("2026-10-24 23:00"), 4) == in_autumn


@pytest.mark.parametrize("expression", ["30 2 * * *", "0 30 2 * * *"])
def test_a_catch_up_in_the_repeated_hour_is_the_last_run_of_the_night(expression):
    assert next_due(expression, BERLIN, utc("2026-10-25 01:10")) == utc("2026-10-26 01:30")


def test_clocks_that_skip_midnight_or_half_an_hour():
    havana, lord_howe = ZoneInfo("America/Havana"), ZoneInfo("Australia/Lord_Howe")
    assert next_due("0 0 0 * * *", havana, utc("2024-03-09 12:00")) == utc("2024-03-10 05:00")
    assert next_due("15 2 * * *", lord_howe, utc("2024-10-05 00:00")) == utc("2024-10-05 15:30")
