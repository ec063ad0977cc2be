"""Bias and interval coverage of `failure_probability` on problems with exact answers.

python benchmarks/reliability.py PROBLEMS.json [--seeds N] [--only NAME]...
"""

import argparse
import json
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy import stats

from stopmargin.models.uq import failure_probability


def study(problem, seeds, sampler="adaptive"):
    inputs = [getattr(stats, i["distribution"])(**i["params"]) for i in problem["inputs"]]
    g = eval(f"lambda x: {problem['limit_state']}", {"np": np})
    runs = [failure_probability(g, inputs, seed=seed, sampler=sampler) for seed in range(seeds)]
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
    parser.add_argument("problems", type=Path)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--sampler", default="adaptive")
    parser.add_argument("--only", action="append")
    args = parser.parse_args()
    problems = [
        p for p in json.loads(args.problems.read_text()) if not args.only or p["name"] in args.only
    ]
    print("| Problem | Bias | Coverage | c.o.v. stated | actual | Evaluations |")
    print("|---|---|---|---|---|---|")
    missed = False
    with ProcessPoolExecutor() as pool:
        count = len(problems)
        for row in pool.map(study, problems, [args.seeds] * count, [args.sampler] * count):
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
