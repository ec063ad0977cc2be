"""The landing distances of the packaged types, beside those of their handbooks.

python benchmarks/validation/handbooks.py

The classes are fitted to most of these rows, so this shows how well the fit holds. The error of a
type without a table is measured by fit_handbooks.py. The exit status is 1 if a target is missed.
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from stopmargin.models.physics.ground.friction import DRY, WET
from support.paths import SHARED
from support.record.handbooks import (
    CORRECTION_TARGET,
    correction_ratios,
    errors_of,
    packaged,
    read_rows,
)


def span(errors):
    return f"{100 * min(errors):+.0f} to {100 * max(errors):+.0f}" if len(errors) else ""


def print_table(rows, model=packaged, left_out_errors=None):
    """Print the errors in per cent. `left_out_errors` are those of fits without the row's type."""
    errors = errors_of(rows, model)
    columns = {
        "Dry": lambda row: row.code == DRY,
        "Wet, or good": lambda row: row.code == WET,
        "Codes 4 to 1, or medium and poor": lambda row: row.code < WET,
    }
    last = ["Left out of the fit"] * (left_out_errors is not None)
    print("|", " | ".join(["Type", *columns, "Target", "Rows within it", *last]), "|")
    print("|---" * (len(columns) + 3 + len(last)) + "|")
    for name in dict.fromkeys(row.designator for row in rows):
        own = [i for i, row in enumerate(rows) if row.designator == name]
        held = [i for i in own if rows[i].target]
        cells = [span(errors[[i for i in own if chosen(rows[i])]]) for chosen in columns.values()]
        target = rows[held[0]].target
        cells += [f"±{100 * target:.0f}", f"{sum(abs(errors[held]) <= target)} of {len(held)}"]
        print("|", " | ".join([name, *cells, *(span(left_out_errors[held]) for _ in last)]), "|")
    return any(row.target and abs(e) > row.target for row, e in zip(rows, errors, strict=True))


def main():
    rows, left_out = read_rows(SHARED)
    missed = print_table(rows)
    print("\n| Correction | Of | Ours over theirs | Within a factor of 2 |\n|---|---|---|---|")
    for (name, maker), ratios in sorted(correction_ratios(rows).items()):
        within = sum(1 / CORRECTION_TARGET <= ratio <= CORRECTION_TARGET for ratio in ratios)
        missed |= within < len(ratios)
        figures = f"{min(ratios):.2f} to {max(ratios):.2f} | {within} of {len(ratios)}"
        print(f"| {name} | {maker} | {figures} |")
    print("\nLeft out:", *left_out, sep="\n- ")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
