"""Puts a comparison of two risks into words and tables, for the terminal and for the page."""

from collections.abc import Sequence

from stopmargin.services.presentation import console, units
from stopmargin.services.presentation.labels import FEW_LANDINGS, quantity, reading
from stopmargin.services.presentation.output import Column, Document, write_table, write_text
from stopmargin.services.presentation.tables import ends, power

_NOTABLE = 1.05  # by judgement, an input with a smaller factor either way joins the rest
REST = "All else: runway, aircraft, weather, small differences"
EXPLANATION = (
    "The ratio is the second risk over the first, with the assumptions at their values. An input's "
    "factor is what its difference alone does to the risk, and the factors multiply to the ratio."
)


def _place(side: Document) -> str:
    place = " ".join(filter(None, (side["airport"], side["runway"])))
    return " at ".join(filter(None, (side["fleet"], place))) or "all landings"


def side_name(side: Document) -> str:
    """Return what a side of a comparison is, such as "a320 at EGJJ 26, 2025-01 to 2025-06"."""
    name, first, last = _place(side), side["from_month"], side["to_month"]
    if first and last:
        return f"{name}, {first}" if first == last else f"{name}, {first} to {last}"
    return f"{name}, from {first}" if first else f"{name}, until {last}" if last else name


def times(ratio: float) -> str:
    """Return a `ratio` with two significant digits, such as "0.45" or "1,200"."""
    rounded = float(f"{ratio:.2g}")
    if not 1e-3 <= rounded < 1e6:
        return power(ratio, 2) if ratio else "0"
    return f"{rounded:,.0f}" if rounded >= 10 else f"{rounded:#.2g}"


def interval_of(compared: Document) -> str:
    """Return the interval of the ratio in `compared`, such as "0.45 to 3.1" or "at least 12"."""
    if not compared["ratio_interval"]:
        return "-"
    low, high = compared["ratio_interval"]
    if high is None:
        return f"at least {times(low)}" if low else "any"
    return f"{times(low)} to {times(high)}" if low else f"at most {times(high)}"


def finding(compared: Document) -> str:
    """Return the sentence that answers a comparison."""
    verdict, ratio = compared["verdict"], compared["ratio"]
    if verdict is None:
        return "One side has no figure, so there is no ratio."
    lead = {
        "higher": "The second risk is higher",
        "lower": "The second risk is lower",
    }.get(verdict, "The data show no clear difference")
    size = "" if ratio is None else f": the second is {times(ratio)} times the first"
    found = f"{lead}{size} (95 % interval of the ratio: {interval_of(compared)})."
    few = [
        f"the {key} side has only {console.counted(count, 'landing')}"
        for key in ("first", "second")
        if (count := compared[key]["landings"]) < FEW_LANDINGS
    ]
    caution = f" But {' and '.join(few)}, so one unusual landing can decide this."
    return found + caution * bool(few)


def in_order(items: Sequence[Document]) -> list[Document]:
    """Return a comparison's answers (`items`) with the most telling first.

    That is their total, and then those whose interval lies furthest from 1. Those without a ratio
    come last.
    """

    def clearness(item: Document) -> tuple[bool, float]:
        low, high = item.get("ratio_interval") or (None, None)
        return item["runway"] is None, -1 if low is None else max(low, 1 / high if high else 0)

    return sorted(items, key=clearness, reverse=True)


def heading(item: Document) -> str:
    """Return one line on an answer (`item`), such as "a320 at EGJJ 26: higher, 3.1 times"."""
    if item["status"] != "ok":
        return f"{_place(item)}: no answer"
    places = " against ".join(dict.fromkeys(_place(item[key]) for key in ("first", "second")))
    size = f", {times(item['ratio'])} times" if item["ratio"] else ""
    return f"{places}: {item['verdict'] or 'no ratio'}{size}"


def factors_of(compared: Document) -> list[tuple[str, str, str, str, bool]]:
    """Return the label, the two medians, the factor and whether it exceeds chance, for each input.

    The inputs that hardly matter are counted with all else, in the last row.
    """
    rows, rest = [], compared.get("other_factor")
    if rest is None:
        return []
    for row in compared["inputs"]:
        if 1 / _NOTABLE < row["factor"] < _NOTABLE:
            rest *= row["factor"]
            continue
        name = row["input"]
        first, second = (reading(name, row[f"{side}_median"]) for side in ("first", "second"))
        label = quantity(name).heading
        rows.append((label, first, second, times(row["factor"]), row["beyond_chance"]))
    return [*rows, (REST, "", "", times(rest), False)]


def write_comparisons(items: Sequence[Document]) -> None:
    """Write each of a comparison's answers (`items`): its sentence, its sides and its inputs."""
    for item in items:
        write_text(finding(item))
        sides = (
            [
                f"{key.title()}: {side_name(side)}",
                f"{side['landings']:,}",
                "< " * (side["status"] == "upper_bound") + power(p, 2) if p else "-",
                ends(side["data_interval"]),
            ]
            for key in ("first", "second")
            for side, p in [(item[key], item[key]["probability"])]
        )
        figures = ("Landings", "Probability", "Data interval")
        write_table([Column("Side"), *(Column(name, True) for name in figures)], sides)
        if rows := factors_of(item):
            figures = ("First", "Second", "Factor")
            write_text("")
            write_table(
                [Column("Input"), *(Column(name, True) for name in figures), Column("")],
                ([*cells, "more than chance" * clear] for *cells, clear in rows),
            )
        for note in [*item["notes"], ""]:
            write_text(units.in_units(note))
    write_text(EXPLANATION)
