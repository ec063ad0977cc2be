"""Fits the rate of the long and fast landing to the accident record, and compares the rest with it.

python benchmarks/validation/reference_network.py

One number is fitted: `long_landing_rate`, so that on the reference network the long and fast
landing alone gives the world's rate of overrun accidents. That rate counts investigated cases, and
those are the fast and damaging ones. The slow overruns of ordinary landings come on top of it.
The exit status is 1 if the default is no longer the fitted value, or if a target is missed.
"""

import os
import sys
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from stopmargin.models.risk.assumptions import Assumptions
from stopmargin.models.units import KNOT
from support.network import network

WORLD_RATE = 1.9e-7  # overrun accidents a flight: IATA's 8 in 2017, by the Flight Safety Foundation
TOLERANCE = 0.2  # of the default against the fitted value, which has sampling error


def main():
    by_length, whole = network(target_cov=0.05)
    default = Assumptions().long_landing_rate.value
    fitted = default * WORLD_RATE / (whole.probability * whole.shares["landing"]["long and fast"])
    print(f"long_landing_rate: fitted {fitted:.1e}, default {default:.1e}\n")
    severity = whole.severity
    fast = severity.end_speed_mps["0.9"] / KNOT
    rows = [
        ("Whole network (fitted)", whole.probability, 1e-7, 1e-6, ".1e"),
        ("1,650 m (fitted)", by_length[1650].probability, 0, 2e-5, ".1e"),
        ("3,400 m (fitted)", by_length[3400].probability, 1e-9, 1, ".1e"),
        ("Share on dry runways", whole.shares["surface"]["dry"], 0.10, 0.55, ".0%"),
        ("Share beyond the touchdown zone", severity.share_beyond_touchdown_zone, 0.25, 0.7, ".0%"),
        ("Share with 5 kt of tailwind or more", severity.share_with_tailwind, 0.2, 0.6, ".0%"),
        ("90 % point of the speed at the end, kt", fast, 45, 85, ".0f"),
    ]  # fmt: skip
    missed = abs(fitted / default - 1) > TOLERANCE
    print("| Check | Result | Target |\n|---|---|---|")
    for name, value, low, high, form in rows:
        miss = not low <= value <= high
        print(f"| {name} | {value:{form}} | {low:{form}} to {high:{form}}{' MISSED' * miss} |")
        missed |= miss
    print("\n| LDA, m | Probability | Credible interval | Long and fast |\n|---|---|---|---|")
    for length, r in sorted(by_length.items()):
        low, high = r.credible_interval
        share = r.shares["landing"]["long and fast"]
        print(f"| {length:,} | {r.probability:.1e} | {low:.0e} to {high:.0e} | {share:.0%} |")
    for metres, probability in severity.probability_beyond_m.items():
        print(f"{probability / whole.probability:.0%} of the overruns pass the end by {metres} m.")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
