"""Replays real runway excursions in the roll-out kernel, for the tables of docs/accidents.md.

python benchmarks/validation/accidents.py
"""

import math
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from stopmargin.models.physics.ground.friction import DRY
from stopmargin.models.physics.ground.point_mass import NEVER
from stopmargin.models.units import KNOT
from support.paths import SHARED
from support.record.accidents import DELAYS_S, accidents

MARKS = {"sourced": "", "computed": " c", "unverified": " u", "assumed": " a"}


def table(headings, rows):
    for row in (headings, ["---"] * len(headings), *rows):
        print(f"| {' | '.join(row)} |")
    print()


def cell(one, key, form=",.0f", per=1):
    value = one.values[key]
    if key == "flaps":
        text = one.aircraft.flap_setting(value).name
    else:
        text = "none" if value == NEVER else format(value / per, form)
    return text + MARKS[one.evidence[key]]


def inputs(one):
    return [
        f"{one.event}, {one.year}",
        one.aircraft.designator,
        cell(one, "mass_kg", ".1f", 1000),
        *(cell(one, key) for key in ("flaps", "lda_m", "tailwind_kt")),
        *(cell(one, key) for key in ("touchdown_m", "touchdown_gs_kt")),
        ", ".join(cell(one, key, "g") for key in DELAYS_S),
    ]


def left(margin_m):
    return f"{margin_m:,.0f} m left" if margin_m > 0 else f"{-margin_m:,.0f} m over"


def outcome(one):
    v, found = one.values, one.as_flown(one.reported_friction)
    speed, margin = found.end_speed_mps[0] / KNOT, v["lda_m"] - found.stop_m[0]
    if "end_speed_kt" in v:
        real = f"off at {v['end_speed_kt']:.0f} kt{MARKS[one.evidence['end_speed_kt']]}"
    elif "stop_m" in v:
        real = f"{left(v['lda_m'] - v['stop_m'])}, by Boeing"
    else:
        real = left(-v["stop_past_end_m"])
    return [
        one.event,
        f"coefficient {cell(one, 'airplane_coefficient', 'g')}"
        if "airplane_coefficient" in v
        else f"code {cell(one, 'code')}",
        real,
        f"off at {speed:.0f} kt" if speed else left(margin),
        left(one.normal_margin_m(one.reported_friction)),
    ]


def friction(one):
    low, usual, high = (one.wet_multiple(doubt) for doubt in (-1, 0, 1))
    return [
        one.event,
        one.values["surface"],
        f"{one.constant_coefficient():.2f}",
        f"{usual:.2f}",
        f"{low:.2f} to {high:.2f}".replace("nan", "dry"),
        "–" if math.isnan(usual) else left(one.normal_margin_on_found_friction_m()),
    ]


def main():
    every = accidents(SHARED).values()
    replayed = [one for one in every if not one.lacks()]
    headings = ["Event", "Type", "Mass, t", "Flaps", "LDA, m", "Tailwind, kt", "Touchdown, m"]
    table([*headings, "Ground speed, kt", "Spoilers, brakes, reverse, s"], map(inputs, replayed))
    table(["Event", "Surface", "Reported", "Replay", "Normal landing"], map(outcome, replayed))
    table(
        ["Event", "Surface", "Coefficient", "Multiple of 25.109(c)", "Range", "Normal landing"],
        [friction(one) for one in replayed if one.values["code"] != DRY],
    )
    for one in every:
        if one.lacks():
            print(f"Not replayed: {one.event}, since {one.lacks()}.")
    midway = accidents(SHARED)["Southwest 1248 Midway"]
    snow, v = midway.reported_friction, midway.values
    prompt = midway.as_flown(snow, reverse_delay_s=DELAYS_S["reverse_delay_s"])
    print(
        f"Midway 2005 rolls {midway.as_flown(snow).stop_m[0] - v['touchdown_m']:,.0f} m. "
        f"With prompt reverse: {left(v['lda_m'] - prompt.stop_m[0])}."
    )


if __name__ == "__main__":
    main()
