"""What every speed benchmark reports: a ratio to a peer in the same run, beside its target."""

import time
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Ratio:
    work: str
    against: str
    value: float
    figures: str  # that it is the ratio of
    least: float = 0.0
    most: float = np.inf

    @property
    def missed(self):
        return not self.least <= self.value <= self.most


def seconds(*actions, turns=5, clock=time.perf_counter):
    """Each one's best of so many turns, taken in alternation."""

    def timed(action):
        began = clock()
        action()
        return clock() - began

    return np.min([[timed(action) for action in actions] for _ in range(turns)], axis=0)


def report(ratios):
    """Prints each as it comes. The exit status is 1 if a target is missed."""
    print("| Work | Against | Ratio | Target | From |\n|---|---|---|---|---|")
    missed = False
    for r in ratios:
        target = f"≥ {r.least:,g}" if r.least else f"≤ {r.most:g}" if r.most < np.inf else ""
        value = f"{r.value:,.0f}" if r.value >= 100 else f"{r.value:.3g}"
        cells = r.work, r.against, value, target + " MISSED" * int(r.missed), r.figures
        print("|", " | ".join(cells), "|", flush=True)
        missed |= r.missed
    return int(missed)
