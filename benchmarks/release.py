"""Times the demo from a cold kernel cache, and a full refresh, against the released version.

python benchmarks/release.py [--incident NAME]... [--only refresh]

The released source comes from `git archive`. Its demo leaves a home, which today's version
upgrades, reads again and refreshes, so both refreshes have the same recordings and the same c.o.v.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import sqlalchemy as sa
from clocked import cluster
from ratios import Ratio, report

RELEASE = "dcb089c"
COMMAND = [sys.executable, "-P", "-m", "stopmargin.services"]
COMPILE = """from stopmargin.models.risk.estimation.warm_up import OWN, fill_cache
from stopmargin.models.uq.distributions.joint import Warp
import numpy
fill_cache([incident.name for incident in OWN])
Warp().apply(numpy.zeros(1))"""


def run(command, folder, **variables):
    """Run a `command` of Stopmargin with these further variables, and return its seconds."""
    began, env = time.perf_counter(), os.environ | {k: str(v) for k, v in variables.items()}
    done = subprocess.run([*COMMAND, *command], cwd=folder, env=env, capture_output=True, text=True)
    assert not done.returncode, done.stderr
    return time.perf_counter() - began


def cold_demo(folder, **variables):
    folder.mkdir()
    own = {"STOPMARGIN_HOME": folder / "home", "NUMBA_CACHE_DIR": folder / "kernels"}
    return run(["demo", "--workers=2", "--format=json"], folder, **own, **variables)


def main(folder, incidents, only):
    (package := folder / "source/stopmargin").mkdir(parents=True)
    archive = ["git", "archive", RELEASE, "models", "services", "workers", "migrations"]
    tar = subprocess.run(archive, cwd=Path(__file__).parents[1], capture_output=True, check=True)
    subprocess.run(["tar", "-x"], cwd=package, input=tar.stdout, check=True)
    (package / "__init__.py").touch()  # or the installed version would be part of the package
    chosen = {"STOPMARGIN_INCIDENTS": ",".join(incidents)} if incidents else {}
    theirs = cold_demo(folder / "released", PYTHONPATH=package.parent, **chosen)
    if only != "refresh":
        ours = cold_demo(folder / "today", **chosen)
        figures = f"{ours:.0f} and {theirs:.0f} s"
        yield Ratio("`stopmargin demo`, cold", RELEASE, theirs / ours, figures, least=4)
    if only == "demo":
        return
    subprocess.run([sys.executable, "-P", "-c", COMPILE], check=True)  # or the workers would
    with cluster(folder / "released/home") as c, c.workers(2):
        spans = "SELECT extract(epoch FROM sum(finished_at - requested_at)) FROM runs"
        theirs, groups = float(c.db.scalar(sa.text(spans))), sa.text("SELECT count(*) FROM groups")
        pairs = c.db.scalar(
            sa.text("SELECT count(DISTINCT (snapshot_id, runway_end_id)) FROM groups")
        )
        count = c.db.scalar(groups)
        c.db.commit()
        urls = dict(zip(("STOPMARGIN_DATABASE_URL", "STOPMARGIN_BROKER_URL"), c.urls, strict=True))
        run(["reprocess", "--workers=0"], folder, STOPMARGIN_HOME=folder / "none", **urls)
        ours = c.refresh(None, incidents)
    assert ours.groups == count
    figures = (
        f"{ours.seconds:.0f} and {theirs:.0f} s; {ours.workers / pairs:.1f} processor s a pair"
    )
    yield Ratio(
        f"Full refresh of {count} groups", RELEASE, theirs / ours.seconds, figures, least=10
    )
    figures = f"{ours.fits:.0f} and {ours.models:.0f} of {ours.cost:.0f} processor s"
    share = ours.cost / (ours.fits + ours.models)
    yield Ratio("The same", "Fitting, transforms and kernels alone", share, figures, most=1.15)
    yield Ratio("A worker's memory", "500 MB", ours.peak_mb / 500, f"{ours.peak_mb:.0f} MB", most=1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--incident", action="append", default=[], help="by default, all")
    parser.add_argument("--only", choices=["demo", "refresh"])
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        sys.exit(report(main(Path(temporary), arguments.incident, arguments.only)))
