"""What the commands that need workers do. Each returns the exit status."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from stopmargin.models.errors import InputError
from stopmargin.models.flight.ourairports import read_runways
from stopmargin.models.recorder.sources import Source, walk
from stopmargin.models.risk.incident import Incident
from stopmargin.models.risk.incidents import INCIDENTS, incident_named
from stopmargin.models.risk.results import Result
from stopmargin.models.store import jobs, runways
from stopmargin.models.store.fleets import Fleet
from stopmargin.services import console, queries, scheduler
from stopmargin.services.console import counted
from stopmargin.services.dispatch import Dispatcher
from stopmargin.services.ingest import Declaration, catch_up, ingest
from stopmargin.services.session import Session, open_session
from stopmargin.services.settings import load_settings


def _sources(paths: Sequence[Path]) -> Iterable[Source]:
    for path in paths:
        nothing = True
        for source in walk([path]):
            nothing = False
            yield source
        if nothing:
            yield Source(str(path), None, "it is a folder with no file in it. Check the path.")


def ingest_files(paths: Sequence[Path], declaration: Declaration, workers: int | None) -> int:
    with open_session(load_settings()) as session:
        fleet = declaration.store(session.db)
        dispatcher = session.start_workers(workers, simulates=False)
        return int(ingest(session.db, dispatcher, ((fleet, s) for s in _sources(paths))) > 0)


def assess(
    paths: Sequence[Path],
    declaration: Declaration,
    seed: int | None,
    workers: int | None,
    form: str,
) -> int:
    with open_session(load_settings()) as session:
        fleet = declaration.store(session.db)
        batch = ((fleet, source) for source in _sources(paths))
        return assess_batch(session, batch, fleet.operator, seed, workers, form)


def assess_batch(
    session: Session,
    batch: Iterable[tuple[Fleet, Source]],
    operator: str,
    seed: int | None,
    workers: int | None,
    form: str,
) -> int:
    dispatcher = session.start_workers(workers, simulates=True)
    set_aside = ingest(session.db, dispatcher, batch)
    sound = _refresh(session, dispatcher, list(INCIDENTS.values()), operator, seed)
    queries.show_results(session.db, None, None, operator, form)
    return int(set_aside > 0 or not sound)


def refresh(
    names: Sequence[str], operator: str | None, seed: int | None, workers: int | None
) -> int:
    incidents = [incident_named(name) for name in dict.fromkeys(names or INCIDENTS)]
    with open_session(load_settings()) as session:
        dispatcher = session.start_workers(workers, simulates=True)
        failed = catch_up(session.db, dispatcher, "Finishing earlier files")
        return int(not _refresh(session, dispatcher, incidents, operator, seed) or failed > 0)


def _refresh(
    session: Session,
    dispatcher: Dispatcher,
    incidents: Sequence[Incident],
    operator: str | None,
    seed: int | None,
) -> bool:
    """Whether no group failed."""
    results = scheduler.refresh(session.db, dispatcher, session.settings, incidents, operator, seed)
    failed: list[Result] = [result for result in results if result.status == "failed"]
    for r in failed:
        console.say(
            f"The {r.incident} estimate of {r.fleet} at {r.airport} {r.runway} failed: {r.notes[0]}"
        )
    made = sum(result.level == "runway" for result in results) - len(failed)
    console.say(
        f"{counted(made, 'estimate')} stored."
        if results
        else "There is no landing on a known runway to estimate from. Ingest some flights."
    )
    return not failed


def import_runways(path: Path, workers: int | None) -> int:
    tables = []
    for source in _sources([path]):
        try:
            if source.path is None or source.problem:
                raise InputError(source.problem)
            with source.path.open("rb") as file:
                tables.append((source.name, read_runways(file)))
        except InputError as error:
            raise InputError(f"{source.name}: {error}") from None
    with open_session(load_settings()) as session:
        revision = runways.import_ends(session.db, [end for _, t in tables for end in t.ends])
        session.db.commit()
        problems = [f"{name}, {problem}" for name, table in tables for problem in table.problems]
        for problem in problems:
            console.say(f"{problem}. That row is left out: correct it and import the file again.")
        console.say(
            f"Runway ends: {len(revision.added):,} added, {len(revision.changed):,} changed, "
            f"{revision.unchanged:,} unchanged. "
            f"{counted(sum(t.unplaced for _, t in tables), 'row')} without positions passed over."
        )
        failed = 0
        if jobs.pending(session.db):
            dispatcher = session.start_workers(workers, simulates=False)
            failed = catch_up(session.db, dispatcher, "Measuring landings again")
            console.say("Run `stopmargin refresh` to bring the results up to date.")
        return int(bool(problems or failed))
