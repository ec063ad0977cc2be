"""Bias and interval coverage of `failure_probability` on problems with exact answers.

python benchmarks/validation/reliability.py [PROBLEMS.json] [--seeds N] [--only NAME]... [--refresh]

Without a file it takes its own problems, which are made to be awkward. With --refresh it tries the
estimator behind the stored results instead, which spreads its effort over scenarios.
"""

import argparse
import json
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
import numpy as np
from scipy import integrate, special, stats

from stopmargin.models.uq import failure_probability

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from support.sampling import as_a_refresh


def own_problems():
    def problem(name, limit_state, probability, d, distribution="norm", **params):
        inputs = [{"distribution": distribution, "params": params}] * d
        return {
            "name": name,
            "limit_state": limit_state,
            "probability": probability,
            "inputs": inputs,
        }

    sf = stats.norm.sf
    product = integrate.quad(lambda t: special.k0(t) / np.pi, 12, 60)[0]
    bent = integrate.quad(lambda t: stats.chi2(3).pdf(t) * sf(5.5 - 0.3 * t), 0, 120)[0]
    return [
        problem("any of 12", "4.8 - x.max(axis=0)", 1 - (1 - sf(4.8)) ** 12, 12),
        problem("any of 30", "4.5 - x.max(axis=0)", 1 - (1 - sf(4.5)) ** 30, 30),
        problem("6 both ways", "5 - abs(x[:6]).max(axis=0)", 1 - (1 - 2 * sf(5)) ** 6, 10),
        problem("all of 5", "1.5 - x.min(axis=0)", sf(1.5) ** 5, 5),
        problem("two sides in 40", "5 - abs(x.sum(axis=0)) / 40**0.5", 2 * sf(5), 40),
        problem("a lesser side", "np.minimum(4.5 - x[0], 3 * (4.9 + x[0]))", sf(4.5) + sf(4.9), 8),
        problem("shell", "55 - (x**2).sum(axis=0)", stats.chi2(15).sf(55), 15),
        problem("product", "12 - x[0] * x[1]", product, 6),
        problem("ridge", "5.5 - x[0] - 0.3 * (x[1:4] ** 2).sum(axis=0)", bent, 14),
        problem("slab", "abs(x[0] - 4.5) - 0.05", sf(4.45) - sf(4.55), 5),
        problem("gammas", "50 - x.sum(axis=0)", stats.gamma(20).sf(50), 10, "gamma", a=2),
        problem("Cauchy", "1e6 - x.sum(axis=0)", stats.cauchy(0, 4).sf(1e6), 4, "cauchy"),
        problem("corner", "x.sum(axis=0) - 0.3", 0.3**6 / 720, 6, "uniform"),
        problem("counts", "30 - x.sum(axis=0)", stats.poisson(10).sf(29), 5, "poisson", mu=2),
    ]


def study(problem, seeds, estimate):
    inputs = [getattr(stats, i["distribution"])(**i["params"]) for i in problem["inputs"]]
    g = eval(f"lambda x: {problem['limit_state']}", {"np": np})
    runs = [estimate(g, inputs, seed=seed) for seed in range(seeds)]
    ratio = np.array([run.probability for run in runs]) / problem["probability"]
    return {
        "name": problem["name"],
        "bias": ratio.mean() - 1,
        "error": ratio.std(ddof=1) / np.sqrt(seeds),
        "coverage": np.mean(
            [r.interval[0] <= problem["probability"] <= r.interval[1] for r in runs]
        ),
        "stated": np.mean([run.cov for run in runs]),
        "actual": ratio.std(ddof=1),
        "evaluations": np.mean([run.evaluations for run in runs]),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", type=Path, nargs="?")
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--sampler", default="adaptive")
    parser.add_argument("--only", action="append")
    parser.add_argument("--refresh", action="store_true")
    args = parser.parse_args()
    estimate = partial(as_a_refresh if args.refresh else failure_probability, sampler=args.sampler)
    every = json.loads(args.problems.read_text()) if args.problems else own_problems()
    problems = [p for p in every if not args.only or p["name"] in args.only]
    print("| Problem | Bias | Coverage | c.o.v. stated | actual | Evaluations |")
    print("|---|---|---|---|---|---|")
    missed = False
    with ProcessPoolExecutor() as pool:
        for row in pool.map(partial(study, seeds=args.seeds, estimate=estimate), problems):
            bad = row["coverage"] < 0.9 or abs(row["bias"]) > 3 * row["error"]
            missed |= bad
            print(
                f"| {row['name']}{' MISSED' * int(bad)} | {row['bias']:+.1%} ± {row['error']:.1%} "
                f"| {row['coverage']:.1%} | {row['stated']:.3f} | {row['actual']:.3f} "
                f"| {row['evaluations']:,.0f} |",
                flush=True,
            )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
