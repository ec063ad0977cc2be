"""How far a result lags behind a full refresh while its fleet's shared fit is kept.

python benchmarks/reuse.py [--fleets N]

Each simulated fleet has three busy runways and one with five landings, which borrows the most. The
first runway gets as many new landings as the rule allows. They are like the others, or else they
touch down as much further as the rule allows. The overrun risk of the second and the quiet runway
is then estimated with the kept fit, and with a new one.
"""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from stopmargin.models.risk.fitting.group import fit_runway
from stopmargin.models.risk.fitting.renewal import MOST_TURNOVER, fleet_has_moved
from stopmargin.models.risk.incident import Sample
from stopmargin.models.risk.results.uncertainty import score

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.fleets import OVERRUN, MadeUp, estimate

QUIET, COV = 5, 0.05
BUSY_END, QUIET_END = 1, 3


def lags(seed, each):
    """Yield the kind of night, the runway, the ratio of the figures and their distance.

    The distance is a share of the upper half of the data interval, in normal scores.
    """
    ends = np.repeat([0, 1, 2, QUIET_END], [each, each, each, QUIET])
    ends = np.append(ends, np.zeros(int(MOST_TURNOVER * (old := ends.size)), int))
    made_up, is_new = MadeUp(seed), np.arange(ends.size) >= old
    recorded = made_up.recorded(ends.size)
    every = recorded.samples[1]

    def results(sample, chosen):
        samples = {end: sample.only(chosen & (ends == end)) for end in range(4)}
        grips = dict.fromkeys(samples, recorded.wet_grips[1])
        fleet = replace(recorded, samples=samples, wet_grips=grips)
        models = (fit_runway(OVERRUN, fleet, made_up.runway, e) for e in (BUSY_END, QUIET_END))
        return [estimate(model, COV).result for model in models]

    def longer(metres):
        names = "touchdown_distance_m", "distance_to_80kt_m"
        moved = {name: every.measurements[name] + metres * is_new for name in names}
        return Sample(every.runway, every.measurements | moved)

    def is_kept(sample):
        basis = every.only(~is_new).measurements
        return not fleet_has_moved(basis, sample.measurements, OVERRUN.measurements)

    if not is_kept(every):
        return
    furthest = max(metres for metres in range(0, 1000, 5) if is_kept(longer(metres)))
    kept = results(every, ~is_new)
    for night, sample in (("Like the others", every), ("As long as allowed", longer(furthest))):
        for runway, a, b in zip(("busy", "quiet"), kept, results(sample, True), strict=True):
            half = score(a.data_interval[1]) - score(a.probability)
            apart = abs(score(b.probability) - score(a.probability)) / half
            yield (
                night,
                runway,
                max(b.probability / a.probability, a.probability / b.probability),
                apart,
            )


def main(count):
    found = {}
    for seed in range(count):
        for night, runway, *lag in lags(seed, (30, 100)[seed % 2]):
            found.setdefault((night, runway), []).append(lag)
    print("| New landings | Runway | Fleets | Factor: median | Largest | Of the data interval |")
    print("|---|---|---|---|---|---|")
    for (night, runway), rows in found.items():
        factors, shares = np.transpose(rows)
        figures = f"{np.median(factors):.2f} | {factors.max():.2f} | {shares.max():.0%}"
        print(f"| {night} | {runway} | {len(rows)} | {figures} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fleets", type=int, default=8)
    main(parser.parse_args().fleets)
