"""Lays out the answers of studies for people and for spreadsheets."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from pathlib import PurePath
from typing import Any

from stopmargin.services.presentation import causes, comparisons, console, output, units
from stopmargin.services.presentation.labels import quantity, reading
from stopmargin.services.presentation.output import Column, Document, write_table, write_text
from stopmargin.services.presentation.tables import (
    BACKTEST_TESTS,
    NAMES,
    flat,
    number,
    numeric_columns,
    power,
)

_ROWS = {
    "explain": "inputs",
    "validate": "quantiles",
    "risky_landings": "ranked",
    "compare": "inputs",
}
_LISTED = 15  # risky landings in a table


def rows_of(kind: str, items: Sequence[Document]) -> tuple[list[str], list[Document]]:
    """Return the columns and rows of a CSV of the answers (`items`) of a study of this `kind`.

    Each innermost object gets a row, and each figure a cell.
    """

    def plain(document: Document) -> Iterator[tuple[str, Any]]:
        for side in ("first", "second"):
            yield from ((f"{side}_{k}", cell) for k, cell in flat(document.get(side, {})).items())
        for key, value in flat(document).items():
            if isinstance(value, dict) and "probability" in value:
                yield key, value["probability"]
            elif key == "notes" or not isinstance(value, dict | list):
                yield key, value

    rows: list[Document] = [
        dict(itertools.chain(plain(item), plain(inner)))
        for item in items
        for inner in item.get(_ROWS.get(kind, "")) or [{}]
    ]
    return list(dict.fromkeys(itertools.chain(NAMES, *rows))), rows


def show(kind: str, items: Sequence[Document], form: str) -> None:
    """Write a `kind` of study's answers (`items`) in the `form` "json", "csv" or "table".

    Those that failed are also named on standard error.
    """
    for item in items:
        if item["status"] == "failed":
            console.say(f"No answer for {_place(item)}: {units.in_units(item['notes'][0])}")
    if form == "json":
        output.write_json(items)
    elif form == "csv":
        output.write_csv(*rows_of(kind, items))
    elif answered := [item for item in items if item["status"] == "ok"]:
        _TABLES[kind](answered)


def _place(item: Document) -> str:
    return f"{item['fleet']} at {item['airport']} {item['runway']}"


def _named(name: str) -> str:
    shown = quantity(name)
    return ", ".join(filter(None, (shown.in_sentence, shown.unit)))


def _columns(names: Sequence[str], figures: Sequence[str]) -> list[Column]:
    return [*map(Column, names), *(Column(figure, True) for figure in figures)]


def _share(value: float | None) -> str:
    return "-" if value is None else ("<0.1" if 0 < value < 1e-3 else f"{100 * value:.1f}")


def _chance(value: float | None) -> str:
    if value is None or value >= 0.1:
        return number(value, ".2f")
    return "< " * (value <= 1e-12) + power(value, 2)


def _ratio(value: float) -> str:
    return f"{value:#.3g}".rstrip(".") if 1e-3 <= value < 1e3 else power(value, 2)


def _changes(items: Sequence[Document]) -> None:
    notes: dict[str, int] = {}
    rows = [
        [
            _place(item),
            units.in_units(item["change"]),
            _chance(item["probability_before"]),
            _chance(item["probability_after"]),
            "-" if item["ratio"] is None else _ratio(item["ratio"]),
            " to ".join(map(_ratio, item["ratio_interval"] or ())) or "-",
            _share(item["affected_share"]),
            " to ".join(_share(item[f"diverted_share_{when}"]) for when in ("before", "after")),
            ",".join(str(notes.setdefault(note, len(notes) + 1)) for note in item["notes"]),
        ]
        for item in items
    ]
    columns = _columns(("Runway", "Change"), ("Before", "After", "Ratio"))
    columns += numeric_columns("interval", "affected_share", "diverted_share")
    write_table([*columns, Column("Notes")], rows)
    write_text("")
    for note, mark in notes.items():
        write_text(f"{mark:>2}  {units.in_units(note)}", indent=4)
    for item in items:
        if ends := item["credible_interval_after"]:
            write_text(
                f"The credible interval of {_place(item)} is {' to '.join(map(_chance, ends))}."
            )
    write_text(
        "Probabilities are per landing made, and the 95 % sampling interval is the ratio's. "
        "Affected is the share of landings that would have been flown otherwise, or not made."
        + " The first mitigation removes most risk for each landing affected."
        * ("rank" in items[0])
    )


def _explanation(items: Sequence[Document]) -> None:
    def spread(row: Document, key: str) -> str:
        if row[key] is None:
            return "-"
        median, low, high = (reading(row["input"], v) for v in (row[key], *row[f"{key}_interval"]))
        return f"{median} ({low} to {high})"

    def index(row: Document, key: str) -> str:
        if row[key] is None:
            return "-"
        low, high = row[f"{key}_interval"]
        return "~0" if low <= 0 <= high else f"{row[key]:z.2f} ±{(high - low) / 2:.2f}"

    keys = ("reliability", "shapley", "sobol_total_order", "spearman")
    columns = _columns(["Input"], ["Ordinary landing", "Typical incident"]) + numeric_columns(*keys)
    for item in items:
        write_text(_place(item))
        if "summary" in item:
            causes.write_causes(item)
        write_text("Details: every input, with other measures of its weight")
        rows = (
            [
                quantity(row["input"]).heading,
                *(spread(row, key) for key in ("ordinary", "accident")),
                *(index(row, key) for key in keys),
            ]
            for row in item["inputs"]
        )
        write_table(columns, rows)
        if scenario := dict(item["likeliest_scenario"] or {}):
            share = scenario.pop("share")
            if labels := ", ".join(f"{kind}: {label}" for kind, label in scenario.items()):
                write_text(f"The likeliest scenario, with {share:.0%} of the risk, is {labels}.")
        for note in [*item["notes"], ""]:
            write_text(units.in_units(note))
    write_text(
        "A cause's shift is how far the incidents lie to its bad side, in standard deviations. In "
        "the details, landings are given by their median and middle 80 %, and the separation is "
        "how far an input in the likeliest scenario's incidents lies from its usual values. "
        "The last three are for the safety margin of all landings, on the ground with a wet "
        "runway; Sobol's index takes the inputs as independent, the others do not. ~0 is within "
        "its interval of 0. --format json has more measures."
    )


def _backtests(items: Sequence[Document]) -> None:
    def quantile(output: str, q: Document) -> str:
        return (
            f"{reading(output, q['predicted'])}: {q['observed_beyond']} ({q['expected_beyond']:g})"
        )

    rows = (
        [
            _place(item),
            item["verdict"] + ", on a second split" * (item["splits"] == 2),
            *(number(item[key], ",.0f") for key in ("fitted", "held_out")),
            *([quantile(item["output"], q) for q in item["quantiles"]] or ["-"] * 3),
            *(number(item[key], ".3f") for key in ("p_value", "tail_p_value")),
        ]
        for item in items
    )
    figures = ("Fitted", "Held out", "Median", "90 % point", "99 % point", "p", "Tail p")
    write_table(_columns(("Runway", "Verdict"), figures), rows)
    write_text("")
    write_text(
        f"Each point is the prediction ({_named(items[0]['output'] or 'none')}), "
        "the held-out landings that went beyond it, "
        "and in brackets those expected. p tests the first two together, and tail p the third."
    )
    further = [
        [
            _place(item),
            BACKTEST_TESTS.get(test["name"], test["name"]),
            "passed" if test["passed"] else "FAILED",
            number(test["p_value"], ".3f"),
            units.in_units(test["finding"]),
        ]
        for item in items
        for test in item.get("tests", ())  # a study of an earlier version has none
    ]
    if further:
        write_text("")
        write_table(
            [*_columns(("Runway", "Further test", "Result"), ["p"]), Column("Finding")], further
        )


def _risky(items: Sequence[Document]) -> None:
    def estimate(found: Document | None) -> str:
        if found is None:
            return "unknown"
        return (
            f"below {power(found['probability'], 2)}"
            if found["status"] == "upper_bound"
            else _chance(found["probability"])
        )

    for item in items:
        write_text(
            f"{_place(item)}: {item['observed_beyond']} of {item['landings']} landings went beyond "
            f"{reading(item['output'], item['beyond'])} ({_named(item['output'])}). "
            "The probability is "
            f"{estimate(item['physics'])} by the physics, and "
            f"{estimate(item['data_only'])} by the data alone."
        )
        if item["ranked"]:
            factors = [factor["input"] for factor in item["factors"]]
            write_text(
                f"{item['risky']} landings were risky, at over 1 in 1,000 as they were flown. The "
                f"factors, strongest first: {'; '.join(map(_named, factors))}."
            )
            shown = [item["output"], *factors[:3]]
            rows = (
                [
                    PurePath(one["file"] or f"landing {one['landing']}").name,
                    *(
                        _chance(one[key])
                        for key in ("probability", "linear", "quantile_regression")
                    ),
                    *(reading(name, one[name]) for name in shown),
                ]
                for one in item["ranked"][: min(max(item["risky"], 3), _LISTED)]
            )
            columns = _columns(["File"], ["D-vine", "Linear", "Quantile"])
            write_table(columns + numeric_columns(*shown), rows)
        for note in [*item["notes"], ""]:
            write_text(units.in_units(note))


_TABLES: dict[str, Callable[[Sequence[Document]], None]] = {
    "what_if": _changes,
    "advise": _changes,
    "explain": _explanation,
    "validate": _backtests,
    "risky_landings": _risky,
    "compare": comparisons.write_comparisons,
}
