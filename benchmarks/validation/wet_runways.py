"""Compares the overrun risk and the wet grip with those counted in another simulator.

python benchmarks/validation/wet_runways.py FOLDER [--no-weather]

FOLDER holds flights.zip, metar.csv, truth.csv and counted.csv. The settings are the defaults.
"""

import argparse
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from support.cli import Stopmargin
from support.simulated.wet_set import assessed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--no-weather", action="store_true")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        command = Stopmargin(Path(scratch))
        runways, found, false = assessed(command, args.folder.resolve(), not args.no_weather)
    missed = found < 0.9 or false > 0.03
    print("| Runway | Probability | Credible interval | Counted | Wet grip | True | Backtest |")
    print("|---|---|---|---|---|---|---|")
    for airport, one in runways.items():
        r, grip = one.result, one.friction["wet_grip"]
        low, high = r["credible_interval"]
        print(
            f"| {airport} {r['runway']} | {r['probability']:.1e} | {low:.1e} to {high:.1e} | "
            f"{one.counted:.1e} | {grip:.2f} | {one.grip:.2f} | {r['backtest']['verdict']} |"
        )
        missed |= abs(grip / one.grip - 1) > 0.2
        if one.counted:
            missed |= not (1 / 3 < r["probability"] / one.counted < 3 and low < one.counted < high)
    print(f"\nOf the landings limited for 5 s or more, {found:.0%} are found.")
    print(f"Of those never limited, {false:.1%} are flagged.")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
