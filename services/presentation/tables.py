"""Lays out results, landings, flights and other listings for people and for spreadsheets."""

import itertools
import re
from collections.abc import Iterable, Sequence
from pathlib import PurePath
from typing import Any

from stopmargin.models.risk.results.components import UNTESTED
from stopmargin.models.risk.results.result import Result
from stopmargin.services.presentation import units
from stopmargin.services.presentation.labels import Quantity, margin_quantity, quantity, reading
from stopmargin.services.presentation.output import Column, Document, write_table, write_text

NAMES = ("incident", "operator", "fleet", "airport", "runway", "landings", "status")
_SPREAD = ("budget", "rests_on")  # like the output's quantiles, these get a column for each key
_NESTED = ("budget", "budget_by_assumption", "shares", "identified", "correction", "wind")
_LEGEND = (
    "Probabilities are per landing, and c.o.v. is their sampling error. Both intervals are 95 % "
    "intervals. The data interval holds that error and the limited data, so compare runways by it. "
    "The credible interval adds the assumptions, so judge a figure by that one. Wet grip is "
    "learned from the landings (`stopmargin friction`). Other friction and failure rates are "
    "assumed, the rate of long and fast landings starts from the accident record, and most "
    "aircraft data is estimated. docs/results.md says more."
)
BACKTEST_TESTS = {
    "forces": "Forces",
    "dry_landings": "Dry landings",
    "wet_landings": "Wet landings",
    "friction_limited": "Friction-limited landings",
    "runway_length": "Runway length",
}
_GRIP_VERDICTS = {
    "slippery": "worse than the planning curve",
    "adequate": "meets the planning curve",
    "undecided": "not yet clear",
}
_GRIP_LEGEND = (
    "Wet grip is the median wet landing's friction over the planning curve for a smooth wet runway "
    "(14 CFR 25.109(c)), so 1 is as planned. A friction-limited landing measures it; any other "
    "that may have been wet bounds it from below. An assumed figure rests on a prior and on bounds "
    "alone."
)
_IMPRECISE = "!: the target c.o.v. was not met"
_WHOLE_FROM = 100  # a margin of this size is shown without decimals


def margin_of(result: Result) -> Quantity:
    """Return the label of a `result`'s 1-in-a-million margin, in its incident's unit."""
    return margin_quantity(result.margin_unit or "", result.incident)


def numeric_columns(*names: str) -> list[Column]:
    """Return a right-aligned column for each of the quantities with these `names`."""
    return [Column(quantity(name).heading, True) for name in names]


def title_of(incident: str) -> str:
    """Return the name of an `incident` as a heading, such as "Veer-off"."""
    return incident.replace("_off", "-off").replace("_", " ").capitalize()


def number(value: float | None, form: str) -> str:
    """Return `value` in the format `form`, or "-" for None."""
    return "-" if value is None else format(value, form)


def power(value: float, digits: int) -> str:
    """Return `value` in scientific notation with this many significant `digits`, as "1.4e-9"."""
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    return f"{mantissa}e{int(exponent)}" if value else "0"


def ends(interval: Sequence[float] | None) -> str:
    """Return an `interval` of probability as "1.4e-9 to 3.0e-7", or "-" for None."""
    return " to ".join(power(end, 2) for end in interval or ()) or "-"


def probability_of(r: Result) -> str:
    """Return the probability of the result `r`, marked if it is a bound, or else its status."""
    if r.probability is None:
        return r.status
    return "< " * (r.status == "upper_bound") + power(r.probability, 2)


def failed_backtest(r: Result) -> bool:
    """Return whether the backtest of the result `r`, or of a runway in a total, disagrees."""
    return r.backtest is not None and r.backtest.verdict == "disagrees"


def backtest_of(r: Result) -> str:
    """Return the verdict of the backtest of the result `r` in one word, or "-" without a figure."""
    if r.backtest is None:
        return "-"
    return "FAILED" if failed_backtest(r) else r.backtest.verdict.replace(UNTESTED, "untested")


def _severity(r: Result) -> str:
    """Return how severe the overruns of the result `r` are in a sentence, or nothing if unknown."""
    if not (r.severity and r.probability):
        return ""
    half, tenth = (reading("end_speed_mps", r.severity.end_speed_mps[k]) for k in ("0.5", "0.9"))
    beyond = {
        f"the end by {units.distance(float(metres))}": p
        for metres, p in r.severity.probability_beyond_m.items()
    }
    beyond["the safety area"] = r.severity.probability_beyond_safety_area
    passing = (
        f"{p / r.probability:.0%} pass {what}" for what, p in beyond.items() if p is not None
    )
    place = _place(r.airport or "all airports", r.runway)
    return (
        f"Of the overruns of {r.fleet or 'all fleets'} at {place}, half leave the runway at over "
        f"{half} kt and one in ten at over {tenth} kt; {', '.join(passing)}."
    )


def _figures(r: Result) -> list[str]:
    if r.probability is None:
        return [r.status, "-", "-", "-", "-"]
    margin = r.margin_one_in_a_million and r.margin_one_in_a_million * margin_of(r).factor
    return [
        probability_of(r),
        quantity("cov").reading(r.cov) + ("!" if r.status == "imprecise" else ""),
        ends(r.data_interval),
        ends(r.credible_interval),
        number(margin, ",.0f" if abs(margin or 0) >= _WHOLE_FROM else ".1f"),
    ]


def results_table(*levels: Sequence[Result], legend: bool = True) -> None:
    """Write one table of results for each operator and incident.

    Args:
        levels: The results of each section of a table, such as runways, airports and fleets. In a
            section, those without a figure come first, and then the highest risk.
        legend: Whether to end with the paragraph on how to read the figures.
    """
    subjects = dict.fromkeys((r.operator, r.incident) for level in levels for r in level)
    for operator, incident in subjects:
        notes: dict[str, int] = {}
        rows: list[list[str] | None] = []
        for level in levels:
            if rows:
                rows.append(None)
            own = [r for r in level if (r.operator, r.incident) == (operator, incident)]
            for r in sorted(own, key=lambda r: -(r.probability or 2)):
                remarks = [note.text for note in r.notes]
                if r.status == "imprecise":
                    remarks.append(_IMPRECISE)
                marks = sorted(notes.setdefault(note, len(notes) + 1) for note in remarks)
                names = [name or "all" for name in (r.fleet, r.airport, r.runway)]
                cells = [*names, f"{r.landings:,}", *_figures(r), backtest_of(r)]
                rows.append([*cells, ",".join(map(str, marks))])
        write_text(f"{title_of(incident)} risk, operator {operator}")
        columns = [
            *map(Column, ("Fleet", "Airport", "Runway")),
            *numeric_columns(
                "landings", "probability", "cov", "data_interval", "credible_interval"
            ),
            Column(margin_of(own[0]).heading, True),
        ]
        write_table([*columns, Column("Backtest"), Column("Notes")], rows)
        write_text("")
        for note, mark in notes.items():
            write_text(f"{mark:>2}  {units.in_units(note)}", indent=4)
        for meaning in {r.margin for r in own if r.margin}:
            write_text(f"The margin is {meaning}; one landing in a million falls below it.")
        ranked = (r for r in levels[0] if (r.operator, r.incident) == (operator, incident))
        if severity := _severity(max(ranked, key=lambda r: r.probability or 0, default=own[0])):
            write_text(severity)
        write_text("")
    if legend:
        write_text(_LEGEND)


def flat(r: Document) -> dict[str, Any]:
    """Return the JSON object `r` as a row with one figure in each cell.

    An interval becomes two cells, and a check its verdict. Other nested values are left out, except
    the notes, the budget, the data sources, the severity and the output's quantiles.
    """
    row: dict[str, Any] = {}
    for name, value in r.items():
        if name.endswith("interval"):
            row[f"{name}_low"], row[f"{name}_high"] = value or (None, None)
        elif name in (*_SPREAD, r.get("output")) and isinstance(value, dict):
            row |= {f"{name}_{key}": figure for key, figure in value.items()}
        elif name == "severity" and not isinstance(value, str):  # an event's is a word
            for key, figure in (value or {}).items():
                parts = figure.items() if isinstance(figure, dict) else ()
                row |= {f"{key}_{part}": one for part, one in parts} or {key: figure}
        elif name in ("backtest", "calibration"):
            row[name] = value and value["verdict"]
        elif name == "notes" or not (isinstance(value, dict | list) or name in _NESTED):
            row[name] = value
    return row


def result_keys(rows: Iterable[Document]) -> list[str]:
    """Return the columns for flattened results: their names first, then every key of `rows`."""
    return list(dict.fromkeys(itertools.chain(NAMES, *rows)))


def plain_table(keys: Sequence[str], documents: Iterable[Document]) -> None:
    """Write a table of `documents`, with a column for each of the `keys`."""

    def cell(key: str, value: Any) -> str:
        if value is None:
            return "all" if key == "operator" else "-"
        if key == "at" or key.endswith("_at"):
            return f"{value[:10]} {value[11:16]}Z"
        if key.endswith("interval"):
            return ends(value)
        return power(value, 2) if key == "probability" else str(value)

    columns = [Column(quantity(key).heading) for key in keys]
    write_table(columns, ([cell(key, one[key]) for key in keys] for one in documents))


def grip_finding(grip: Document) -> str:
    """Return the verdict on a runway's wet `grip` in words, with its change if it has changed."""
    if not (since := grip["changed_since"]):
        return _GRIP_VERDICTS[grip["verdict"]]
    return f"{_GRIP_VERDICTS[grip['verdict']]}; was {grip['earlier_wet_grip']:.2f} before {since}"


def friction_table(grips: Iterable[Document]) -> None:
    """Write a table of the runways' wet `grips` for each operator, and how to read it."""
    operator = None
    for operator, own in itertools.groupby(grips, lambda grip: grip["operator"]):
        rows = (
            [
                _place(g["airport"], g["runway"]),
                {True: "yes", False: "no", None: "-"}[g["grooved"]],
                "assumed " * g["is_assumed"] + f"{g['wet_grip']:.2f}",
                "{:.2f} to {:.2f}".format(*g["wet_grip_interval"]),
                f"{g['measured']:,}",
                f"{g['bounded']:,}",
                grip_finding(g),
            ]
            for g in own
        )
        write_text(f"Wet grip, operator {operator}")
        figures = (
            Column(n, True) for n in ("Wet grip", "Credible interval", "Measured", "Bounded")
        )
        write_table([Column("Runway"), Column("Grooved"), *figures, Column("Finding")], rows)
        write_text("")
    if operator is not None:
        write_text(_GRIP_LEGEND)


def landings_table(landings: Iterable[Document]) -> None:
    """Write a table of `landings`, with their main measurements and their warnings."""
    keys = (
        "touchdown_s",
        "touchdown_distance_m",
        "distance_to_80kt_m",
        "touchdown_ground_speed_mps",
        "headwind_mps",
    )
    rows = (
        [
            PurePath(one["file"]).name,
            *(one[key] or "-" for key in ("fleet", "airport", "runway")),
            *(reading(key, one.get(key)) for key in keys),
            ("est. " if one.get("mass_estimated") else "") + reading("mass_kg", one.get("mass_kg")),
            units.in_units("; ".join(one["warnings"])),
        ]
        for one in landings
    )
    names = map(Column, ("File", "Fleet", "Airport", "Runway"))
    write_table([*names, *numeric_columns(*keys, "mass_kg"), Column("Warnings")], rows)


def files_table(files: Iterable[Document]) -> None:
    """Write a table of `files`, with each one's state and its problem or remarks."""
    rows = (
        [
            str(f["id"]),
            f["file"],
            f["fleet"],
            f["state"],
            str(f["landings"]),
            f["problem"] or "; ".join(f["remarks"]),
        ]
        for f in files
    )
    names = map(Column, ("Id", "File", "Fleet", "State"))
    write_table([*names, Column("Landings", True), Column("Remarks")], rows)


def _place(airport: str | None, runway: str | None) -> str:
    return " ".join(filter(None, (airport, runway))) or "?"


def flights_table(flights: Iterable[Document]) -> None:
    """Write a table of `flights`, with where and when each took off and landed."""
    others = ("rejected_take_offs", "go_arounds", "touch_and_goes")
    rows = (
        [
            PurePath(f["file"]).name,
            f["fleet"],
            "-"
            if f["take_off_s"] is None
            else _place(f["departure_airport"], f["departure_runway"]),
            "-" if f["touchdown_s"] is None else _place(f["airport"], f["runway"]),
            *(reading(key, f[key]) for key in ("take_off_s", "touchdown_s")),
            "; ".join(
                ["partial"] * f["partial"]
                + [f"{k.replace('_', ' ')}: {len(f[k])}" for k in others if f[k]]
            ),
        ]
        for f in flights
    )
    times = numeric_columns("take_off_s", "touchdown_s")
    write_table([*map(Column, ("File", "Fleet", "From", "To")), *times, Column("Remarks")], rows)


def event_name(event: Document) -> str:
    """Return the name of a monitoring `event` in words, such as "unstable at 500 ft"."""
    return re.sub(r" (\d+)ft", r" at \1 ft", event["event"].replace("_", " "))


def event_reading(event: Document) -> str:
    """Return the measurement that raised a monitoring `event`, with its value and threshold."""
    measured = quantity(event["measurement"])
    if event["threshold"] is None:
        return f"{measured.in_sentence}: {'yes' if event['value'] else 'no'}"
    value, threshold = (measured.reading(event[key]) for key in ("value", "threshold"))
    return f"{measured.in_sentence}: {value} {measured.unit} (threshold {threshold})"


def events_table(events: Iterable[Document]) -> None:
    """Write a table of monitoring `events`, with the measurement that raised each."""
    rows = (
        [
            PurePath(e["file"]).name,
            e["fleet"],
            _place(e["airport"], e["runway"]),
            reading("touchdown_s", e["touchdown_s"]),
            event_name(e),
            e["severity"],
            e["review"].replace("_", " "),
            str(e["event_id"]),
            event_reading(e),
        ]
        for e in events
    )
    names = [*map(Column, ("File", "Fleet", "Runway")), *numeric_columns("touchdown_s")]
    write_table([*names, *map(Column, ("Event", "Severity", "Review", "Id", "Because"))], rows)
