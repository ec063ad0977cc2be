"""Times the ingest of a DASHlink file against `loadmat`, and the start-up of commands.

python benchmarks/ingest.py [FLIGHT.mat]
"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import sqlalchemy as sa
from ratios import Ratio, report, seconds
from scipy.io import loadmat

from stopmargin import migrations
from stopmargin.models.store import jobs, tables
from stopmargin.models.store.database import engine_for
from stopmargin.models.store.ingest import files, runways
from stopmargin.models.store.ingest.originals import places
from stopmargin.services.embedded.home import Home
from stopmargin.services.embedded.postgres import embedded_database
from stopmargin.services.pipeline.ingest import Declaration
from stopmargin.workers.tasks import work_on

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support import flights
from support.cli import PROGRAM

FLIGHT = Path(__file__).parents[2] / "shared/data/dashlink/666200402020631.mat"


def ingests(url, path, folder):
    """Time a whole ingest but for the broker's message: hash, store, read, measure and commit."""
    engine = engine_for(url)
    migrations.prepare(engine, upgrade=True)
    with engine.connect() as db:
        runways.seed(db)
        fleets = iter([Declaration.of(str(i), "a", "RJ85", None).store(db) for i in range(30)])

        def ingest():
            [ticket] = files.receive(db, next(fleets).id, path.name, path).tickets
            db.commit()
            jobs.perform(db, ticket.id, work_on)

        for kept, place in (("a folder", str(folder / "kept")), ("PostgreSQL", places.DATABASE)):
            places.choose(db, place)
            ours, theirs = seconds(ingest, lambda: loadmat(path), turns=15)
            work = f"Ingest of a DASHlink file, with the original in {kept}"
            figures = f"{ours * 1e3:.0f} and {theirs * 1e3:.0f} ms"
            yield Ratio(work, "`scipy.io.loadmat`", ours / theirs, figures, most=2.5)
        assert db.scalar(sa.select(sa.func.count()).select_from(tables.landings)) >= 30
    engine.dispose()


def starts(folder):
    """Time the start of commands while the home's database is running, as it is under `serve`."""
    env = os.environ | {"STOPMARGIN_HOME": str(folder), "STOPMARGIN_TARGET_COV": "0.3"}
    run = partial(
        subprocess.run,
        env=env | {"STOPMARGIN_INCIDENTS": "overrun"},
        check=True,
        capture_output=True,
    )
    (flight := folder / "a.csv").write_bytes(flights.csv(flights.fly()))
    run([PROGRAM, "assess", flight, "--fleet=b", "--aircraft=A320"])
    commands = (
        [PROGRAM, "--help"],
        [PROGRAM, "results"],
        [sys.executable, "-c", "import sqlalchemy"],
    )
    *ours, theirs = seconds(*(partial(run, command) for command in commands), turns=9)
    for command, own, most in zip(commands, ours, (1, 3), strict=False):
        figures = f"{own:.2f} and {theirs:.2f} s"
        yield Ratio(
            f"`stopmargin {command[1]}`", "Importing SQLAlchemy", own / theirs, figures, most=most
        )


def main(flight=FLIGHT):
    with tempfile.TemporaryDirectory() as folder, embedded_database(Home(Path(folder))) as url:
        yield from starts(Path(folder))
        if Path(flight).exists():
            yield from ingests(url, Path(flight), Path(folder))
        else:
            print("Name a DASHlink .mat file with a landing, to time its ingest.", file=sys.stderr)


if __name__ == "__main__":
    sys.exit(report(main(*sys.argv[1:])))
