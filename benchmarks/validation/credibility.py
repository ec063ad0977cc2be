"""How often the wider intervals cover the true risk of made-up fleets.

python benchmarks/validation/credibility.py [--incidents NAME ...] [--landings N ...] [--fleets N]
    [--first SEED] [--workers N]

The inputs have tails from six families that Stopmargin does not fit. Both intervals are
compared with the true risk under the assumptions as set. The overrun's credible interval is also
compared with that under assumptions drawn from their ranges. For the other incidents that truth
would contradict the made-up landings, which are flown as set and whose incidents are counted.
The overrun is fitted to made-up measurements, and the other incidents to made-up inputs.

It fails if an interval covers significantly less than 90 %, or the data interval does not narrow.
"""

import argparse
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = "1"
import numpy as np
from scipy import stats

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from stopmargin.models.risk.incidents import OWN
from support.fleets import MadeUp, MadeUpInputs, width

LEAST_COVERAGE = 0.9


def trial(incident, sizes, seed):
    fleet = MadeUp(seed) if incident == "overrun" else MadeUpInputs(seed, incident)
    usual = max(fleet.true_risk(), 1e-12)
    drawn = max(fleet.true_risk(drawn=True), 1e-12) if incident == "overrun" else usual
    rows = []
    for r in map(fleet.assessed, sizes):
        pairs = (r.credible_interval, drawn), (r.credible_interval, usual), (r.data_interval, usual)
        covered = [low <= truth <= high for (low, high), truth in pairs]
        widths = width(r.credible_interval), width(r.data_interval)
        rows.append(
            [*covered, usual > r.data_interval[1], *widths, np.log10(r.probability / usual)]
        )
    return rows


def report(incident, sizes, found):
    """Print the rows of one incident, and return whether its intervals pass."""
    for size, rows in zip(sizes, found.transpose(1, 2, 0), strict=True):
        shares = " | ".join(f"{row.mean():.0%}" for row in rows[:4])
        widths = "; ".join(f"{row.mean():.2f}" for row in rows[4:6])
        ratios = "; ".join(f"{10**q:.2g}" for q in np.quantile(rows[6], [0.1, 0.5, 0.9]))
        print(
            f"| {incident} | {len(found)} | {size:,} | {shares} | {widths} | {ratios} |", flush=True
        )
    covers = stats.binom.cdf(found[:, :, :3].sum(axis=0).min(), len(found), LEAST_COVERAGE) > 0.01
    return covers and np.all(np.diff(found[:, :, 5].mean(axis=0)) < 0)


def main():
    names = [incident.name for incident in OWN]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--incidents", nargs="+", choices=names, default=names)
    parser.add_argument("--landings", nargs="+", type=int, default=[30, 300, 3000])
    parser.add_argument("--fleets", type=int, default=100)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--workers", type=int)
    args = parser.parse_args()
    print(
        "| Incident | Fleets | Landings | Credible, assumptions drawn | as set | Data interval "
        "| Truth above it | Mean widths in β: credible; data "
        "| Estimate over truth: 10 %; median; 90 % |"
    )
    print("|---" * 9 + "|")
    seeds, sizes, passed = range(args.first, args.first + args.fleets), sorted(args.landings), []
    with ProcessPoolExecutor(args.workers) as pool:
        for incident in args.incidents:
            found = np.array(list(pool.map(partial(trial, incident, sizes), seeds)))
            passed.append(report(incident, sizes, found))
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
