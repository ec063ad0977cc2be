"""Runs the demo: the simulated airline's files are ingested and assessed like any others."""

import contextlib
import hashlib
import multiprocessing
import signal
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import sqlalchemy as sa

from stopmargin.models.recorder.layouts.layout_files import parse_layout
from stopmargin.models.recorder.sources import Source
from stopmargin.models.risk.results.result import PublishedResult
from stopmargin.models.store.ingest.fleets import AircraftType, Fleet
from stopmargin.models.store.ingest.retention import removing
from stopmargin.models.store.queries import grip_listings
from stopmargin.models.store.queries.result_listings import ResultFilter, all_results
from stopmargin.models.store.tables import files
from stopmargin.services.commands.assess import assess_batch
from stopmargin.services.demo import airline, summary
from stopmargin.services.demo.offer import offer_dashboard
from stopmargin.services.demo.recorder import LAYOUT_FILE, layout_with_clock
from stopmargin.services.pipeline.ingest import Declaration, ingest
from stopmargin.services.presentation import console
from stopmargin.services.runtime.session import Session, open_session
from stopmargin.services.settings import load_settings

_FOLDER = "simulated/"  # starts the name of each of the demo's files


def remove_outdated(db: sa.Connection, fleet_id: int, recordings: Sequence[bytes]) -> None:
    """Remove the files of a demo fleet that an earlier version simulated, with their landings.

    They are those that have a demo file's name, and are not among today's `recordings`.
    """
    f, digests = files.c, [hashlib.sha256(recording).hexdigest() for recording in recordings]
    outdated = (
        f.fleet_id == fleet_id,
        f.name.like(f"{_FOLDER}____-__.dat"),
        f.sha256.not_in(digests),
    )
    if ids := db.scalars(sa.select(f.id).where(*outdated)).all():
        console.say("An earlier demo's simulated flights are replaced by this version's.")
        removing.remove_files(db, ids, "demo")


def _batch(db: sa.Connection) -> Iterator[tuple[Fleet, Source]]:
    content = layout_with_clock()
    layout = parse_layout(content, LAYOUT_FILE.name)
    for designator in airline.NETWORK:
        kind, definition = AircraftType(designator, None), (LAYOUT_FILE.name, content)
        fleet = Declaration(airline.OPERATOR, designator, kind, definition).store(db)
        recordings = list(airline.recordings(designator, layout))
        remove_outdated(db, fleet.id, recordings)
        for number, recording in enumerate(recordings, 1):
            with tempfile.NamedTemporaryFile(prefix="stopmargin-") as file:
                file.write(recording)
                file.flush()
                yield fleet, Source(f"{_FOLDER}{designator}-{number:02}.dat", Path(file.name))


def _compile(incidents: Sequence[str]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    with contextlib.suppress(Exception):  # a worker would meet the same fault, and report it
        from stopmargin.models.risk.estimation.warm_up import fill_cache
        from stopmargin.models.risk.incidents import incident_names

        fill_cache(incident_names(incidents))


def _assess_and_summarise(session: Session, seed: int | None, workers: int | None) -> int:
    """Assess the airline, print the summary, and return the exit status."""
    db, operator = session.db, airline.OPERATOR
    dispatcher = session.start_workers(workers, simulates=True)
    succeeded = not ingest(db, dispatcher, _batch(db))
    # These are slow to import, so the workers are set going first.
    from stopmargin.models.risk.incidents import incident_names
    from stopmargin.services.commands import refresh

    names = incident_names(session.settings.incidents)
    first: list[PublishedResult] = []
    # People get the overruns while the other incidents are worked on.
    for part in ([n for n in names if n == "overrun"], [n for n in names if n != "overrun"]):
        if not part:
            continue
        succeeded &= refresh.run_and_report(session, dispatcher, part, operator, seed)
        found = [r for n in part for r in all_results(db, ResultFilter("runway", n, operator))]
        if not found:
            continue
        if part == ["overrun"]:
            summary.show_overruns(found, grip_listings.of_results(db, operator, "overrun"))
        else:
            summary.show_others(found)
        first = first or [r for r in found if r.incident == found[0].incident]
    if first:
        summary.show_next_steps(first)
    return int(not succeeded)


def run_demo(seed: int | None, workers: int | None, form: str) -> int:
    """Assess the simulated airline and print the results. In a terminal, serve the dashboard too.

    Args:
        seed: The seed of the risk estimates, or None for the configured one. The flights do not
            depend on it.
        workers: The number of worker processes, or None for the configured one.
        form: The output format. Only "table" is followed by the dashboard.

    Returns:
        The command's exit status.
    """
    console.say("The airline, its flights and the runways' friction are simulated.")
    settings = load_settings()
    # The kernels are compiled meanwhile, since the database is made on one processor.
    forking = multiprocessing.get_context("fork")
    forking.Process(target=_compile, args=[settings.incidents], daemon=True).start()
    with open_session(settings) as session:
        if form == "table":
            status = _assess_and_summarise(session, seed, workers)
        else:
            batch = _batch(session.db)
            status = assess_batch(session, batch, airline.OPERATOR, seed, workers, form)
    if form == "table" and sys.stdout.isatty() and sys.stdin.isatty():
        offer_dashboard(settings)
    return status
