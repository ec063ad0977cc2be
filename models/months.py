"""Months, which people write as "2025-06" and which are stored and compared as 202506."""

from datetime import UTC, date, datetime

MONTH_PATTERN = r"^[0-9]{4}-(0[1-9]|1[0-2])$"


def month_number(text: str | None) -> int | None:
    """Return a `text` that matches `MONTH_PATTERN`, such as "2025-06", as 202506; None as None."""
    return int(text.replace("-", "")) if text else None


def month_text(month: int | None) -> str | None:
    """Return a `month` such as 202506 as "2025-06", and an unknown one, 0 or None, as None."""
    return f"{month // 100:04}-{month % 100:02}" if month else None


def month_of(day: date) -> int:
    """Return the month of a `day`, or of a time in its own zone, such as 202506."""
    return day.year * 100 + day.month


def month_after(month: int, months: int = 1) -> int:
    """Return the month that is so many `months` after a `month` such as 202506, or before it."""
    year, index = divmod(month // 100 * 12 + month % 100 - 1 + months, 12)
    return year * 100 + index + 1


def month_start(month: int) -> datetime:
    """Return the first moment, in UTC, of a `month` such as 202506."""
    return datetime(month // 100, month % 100, 1, tzinfo=UTC)
