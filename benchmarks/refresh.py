"""A refresh of the overrun risk on real servers and workers: its reuse, overhead and scaling.

python benchmarks/refresh.py [--runways N] [--pair-seconds S]

A simulated fleet has 100 landings on each runway, and the c.o.v. is 5 % over all conditions. The
workers time their own work, so the overhead and the total are measured in the same run. It ends
with a projection, for which release.py measures the seconds of a pair of fleet and runway.
"""

import argparse
import sys
import tempfile
from itertools import islice

from clocked import cluster
from ratios import Ratio, report

from stopmargin.models.store.ingest import runways

from support.simulated.stored_fleet import land, measurements, usual_ends  # isort: skip

LANDINGS = 100
PAIRS, INCIDENTS = 1000, 5  # of the projection
CHAINS_COV = 0.01  # at 5 %, the fit and the pilot runs take longer than the chains
AT_ONCE = 16  # jobs that end between two polls, which is about what 500 workers give


def measured(count):
    tenth = max(count // 10, 1)
    sizes = {"one": (1, LANDINGS), "three": (3, LANDINGS), "tenth": (tenth, LANDINGS)}
    sizes |= {"deep": (tenth, 10 * LANDINGS), "whole": (count, LANDINGS)}
    flown = iter(measurements(sum(n * each for n, each in sizes.values()) + count + LANDINGS))
    with tempfile.TemporaryDirectory() as folder, cluster(folder) as c:
        runways.seed(c.db)
        ends, runs = usual_ends(c.db, max(count, 3)), {}

        def add(operator, where):
            land(c.db, operator, where, list(islice(flown, len(where))), f"{len(where):064}")

        for operator, (n, each) in sizes.items():
            add(operator, ends[:n] * each)
        with c.workers(2):
            c.refresh("three")  # whatever is loaded at first use
            runs["three"] = c.refresh("three")
            add("three", ends[:1])
            runs["one more"] = c.refresh("three", reuse=True)
            runs["chains"] = c.refresh("one", method="subset", cov=CHAINS_COV)
            runs |= {name: c.refresh(name) for name in ("tenth", "deep")}
            runs["whole"] = c.refresh("whole", at_once=AT_ONCE)
            add("whole", ends[:count:10] * (LANDINGS // 10))
            runs["night"] = c.refresh("whole", reuse=True)
            message_s = c.message_seconds()
        with c.workers(1):
            runs["alone"] = c.refresh("tenth")
            runs["chains alone"] = c.refresh("one", method="subset", cov=CHAINS_COV)
    return runs, message_s


def ratios(runs, message_s):
    whole, tenth = runs["whole"], runs["tenth"]
    for work, run, full, most in (
        (f"1 % more landings, on a tenth of {whole.groups} runways", runs["night"], whole, 0.15),
        ("One more landing on one of three runways", runs["one more"], runs["three"], 0.4),
    ):
        figures = f"{run.cost:.1f} and {full.cost:.1f} processor s; {run.reused} reused"
        yield Ratio(work, "A full refresh", run.cost / full.cost, figures, most=most)
    usual = f"{tenth.groups} runways of {LANDINGS} landings"
    for what, run in (("runways", whole), ("landings", runs["deep"])):
        figures = f"{run.seconds:.0f} and {tenth.seconds:.1f} s"
        yield Ratio(f"Ten times the {what}", usual, run.seconds / tenth.seconds, figures, most=11)
    figures = f"{whole.peak_mb:.0f} MB"
    yield Ratio("A worker's memory", "500 MB", whole.peak_mb / 500, figures, most=1)
    work = f"Refresh of {whole.groups} runways"
    figures = f"{whole.seconds:.0f} s on two workers"
    yield Ratio(work, "Its workers' jobs", 2 * whole.seconds / whole.workers, figures, most=1.15)
    figures = f"{whole.fits:.0f} and {whole.models:.0f} of {whole.cost:.0f} processor s"
    share = whole.cost / (whole.fits + whole.models)
    yield Ratio(work, "Fitting, transforms and kernels alone", share, figures, most=1.15)
    for work, two, one, least in (
        (f"{tenth.groups} runways", tenth, runs["alone"], 1.8),
        ("One group by chains", runs["chains"], runs["chains alone"], 1.7),
    ):
        figures, speed = f"{two.seconds:.1f} and {one.seconds:.1f} s", one.seconds / two.seconds
        yield Ratio(f"{work} on two workers", "One worker", speed, figures, least=least)
    sending = whole.scheduler - whole.freezing - whole.publishing
    for against, seconds, least in (
        ("The scheduler, while they work", sending, 500),
        ("The scheduler, with freezing and publishing", whole.scheduler, 500),
        ("The broker", whole.jobs * message_s, 500),
        ("One core of PostgreSQL", whole.database, 0),
    ):
        each = f"{whole.workers / whole.groups * 1e3:.0f} and {seconds / whole.groups * 1e3:.1f}"
        busy = whole.workers / seconds
        yield Ratio("Workers that one run keeps busy", against, busy, f"{each} ms a group", least)


def projection(whole, night, message_s, pair_seconds):
    """Print how long a refresh of `PAIRS` pairs would take, from the costs of a group."""
    scale = PAIRS * INCIDENTS / whole.groups
    work = PAIRS * pair_seconds if pair_seconds else scale * whole.workers
    print(f"\n{PAIRS:,} pairs of fleet and runway, at {work / PAIRS:.1f} s of the workers each:\n")
    print("| Workers | Full refresh, minutes | A night, minutes | Cores for PostgreSQL |")
    print("|---|---|---|---|")
    for workers in (2, 10, 100, 500):
        minutes = []
        for run in (whole, night):
            serial = scale * (run.freezing + run.publishing)
            shared = scale * run.scheduler - serial, scale * run.jobs * message_s
            minutes.append(
                (serial + max(work * run.workers / whole.workers / workers, *shared)) / 60
            )
        cores = scale * whole.database / (60 * minutes[0])
        print(f"| {workers} | {minutes[0]:.1f} | {minutes[1]:.1f} | {cores:.1f} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runways", type=int, default=200)
    parser.add_argument("--pair-seconds", type=float, help="by default, five times an overrun's")
    arguments = parser.parse_args()
    found, message_s = measured(arguments.runways)
    status = report(ratios(found, message_s))
    projection(found["whole"], found["night"], message_s, arguments.pair_seconds)
    sys.exit(status)
