import re
from datetime import UTC, date, datetime

import pytest

from stopmargin.models import months


def test_a_month_is_written_and_read_back():
    assert months.month_number("2025-06") == months.month_of(date(2025, 6, 30)) == 202506
    assert months.month_text(202506) == "2025-06"
    assert months.month_start(202506) == datetime(2025, 6, 1, tzinfo=UTC)
    assert months.month_number(None) is months.month_text(None) is months.month_text(0) is None


@pytest.mark.parametrize(
    ("month", "step", "later"),
    [(202512, 1, 202601), (202501, -1, 202412), (202506, 0, 202506), (202511, 14, 202701)],
)
def test_months_are_counted_across_years(month, step, later):
    assert months.month_after(month, step) == later


def test_the_pattern_takes_only_whole_months():
    texts = ["2025-01", "2025-12", "2025-00", "2025-13", "2025-6", "202506", "2025-06-01"]
    assert [text for text in texts if re.search(months.MONTH_PATTERN, text)] == texts[:2]
