"""Puts trends and reviews into the cells and sentences that the terminal and the pages share."""

from collections.abc import Sequence

from stopmargin.services.presentation.labels import quantity
from stopmargin.services.presentation.output import Column, Document
from stopmargin.services.presentation.tables import event_name

CHANGES = {"up": "▲ Up", "down": "▼ Down", None: ""}
STATES = {"open": "Open", "confirmed": "Confirmed", "data_fault": "Data fault"}
MEANING_OF_MARKS = (
    "Up and Down mark a period that differs from the twelve months before it by more than chance. "
    "If nothing changes, at most one period in a hundred is marked."
)
_NO_DATE = "No date"
_LEVELS = {"0.05": "5 %", "0.25": "25 %", "0.5": "Median", "0.75": "75 %", "0.95": "95 %"}
Table = tuple[list[Column], list[list[str]]]


def title(event: str | None, measurement: str | None) -> str:
    """Return the heading of the trend of a `measurement`, or else of an `event` or of all."""
    if measurement:
        return quantity(measurement).heading
    name = event_name({"event": event}) if event else "all events"
    return f"{name[0].upper()}{name[1:]}, per 1,000 landings"


def rate_text(per_1000: float | None) -> str:
    """Return a rate `per_1000` landings with two or more significant digits; "-" for None."""
    if per_1000 is None:
        return "-"
    return f"{per_1000:,.0f}" if per_1000 >= 9.95 else f"{per_1000:#.2g}" if per_1000 else "0"


def rate_range(row: Document) -> str:
    """Return the 95 % interval of the rate in a `row` of a trend as text."""
    return " to ".join(map(rate_text, row["rate_interval"] or [None]))


def table_of(rows: Sequence[Document]) -> Table:
    """Return the columns and the cells of the `rows` of a trend, of which there must be some."""
    if name := rows[0].get("measurement"):
        reading = quantity(name).reading
        headings = ["Measured", *_LEVELS.values(), "99 %", "Mean", "Median before"]
        figures = [
            [
                f"{row['measured']:,}",
                *(reading((row["quantiles"] or {}).get(level)) for level in (*_LEVELS, "0.99")),
                reading(row["mean"]),
                reading(row["earlier_median"]),
            ]
            for row in rows
        ]
    else:
        rare = {"left_out": "Data faults", "unmeasured": "Not measured"}
        rare = {key: heading for key, heading in rare.items() if any(row[key] for row in rows)}
        headings = ["Events", "Per 1,000", "95 % interval", "Year before", *rare.values()]
        figures = [
            [
                f"{row['events']:,}",
                rate_text(row["rate_per_1000"]),
                rate_range(row),
                rate_text(row["earlier_rate_per_1000"]),
                *(f"{row[key]:,}" for key in rare),
            ]
            for row in rows
        ]
    numbers = [Column(heading, numeric=True) for heading in ("Landings", *headings)]
    return [Column("Period"), *numbers, Column("Change")], [
        [row["period"] or _NO_DATE, f"{row['landings']:,}", *own, CHANGES[row["change"]]]
        for row, own in zip(rows, figures, strict=True)
    ]


def remarks_on(rows: Sequence[Document]) -> list[str]:
    """Return the sentences that say how to read the `rows` of a trend."""
    remarks = [MEANING_OF_MARKS]
    if any(row["period"] is None for row in rows):
        remarks.append(f'"{_NO_DATE}" counts the landings whose month is not recorded.')
    if any(row.get("left_out") for row in rows):
        remarks.append("Events that a review found to be data faults are left out of the rate.")
    if any(row.get("unmeasured") for row in rows):
        remarks.append(
            "A landing that is not measured lacks what would show this event, so the true rate "
            "may be higher."
        )
    if any(row.get("measured", row["landings"]) < row["landings"] for row in rows):
        remarks.append("A landing counts as measured if it has this value and no data fault.")
    return remarks
