"""What the commands that need workers do. Each returns the exit status."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from stopmargin.models.errors import InputError
from stopmargin.models.recorder.sources import Source, sources
from stopmargin.models.risk.incident import Incident
from stopmargin.models.risk.incidents import INCIDENTS, incident_named
from stopmargin.models.risk.results import Result
from stopmargin.models.store import files, fleets, jobs, listings
from stopmargin.models.store.fleets import Fleet
from stopmargin.services import console, queries, scheduler
from stopmargin.services.console import counted
from stopmargin.services.dispatch import Dispatcher
from stopmargin.services.ingest import Declaration, catch_up, ingest
from stopmargin.services.session import Session, open_session
from stopmargin.services.settings import load_settings


def ingest_files(paths: Sequence[Path], declaration: Declaration, workers: int | None) -> int:
    with open_session(load_settings()) as session:
        fleet = declaration.store(session.db)
        dispatcher = session.start_workers(workers, simulates=False)
        return int(ingest(session.db, dispatcher, ((fleet, s) for s in sources(paths))) > 0)


def assess(
    paths: Sequence[Path],
    declaration: Declaration,
    seed: int | None,
    workers: int | None,
    form: str,
) -> int:
    with open_session(load_settings()) as session:
        fleet = declaration.store(session.db)
        batch = ((fleet, source) for source in sources(paths))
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


def reprocess(
    operator: str | None,
    name: str | None,
    aircraft: str | None,
    layout: Path | None,
    workers: int | None,
) -> int:
    """A file that cannot be read this time keeps its landings and its layout."""
    if name is None and (aircraft or layout):
        raise InputError("a new layout or type belongs to one fleet. Name it with --fleet.")
    declared = Declaration.of(operator or "any", name or "any", aircraft, layout)
    with open_session(load_settings()) as session:
        db = session.db
        queries.require_fleet(db, operator, name)
        chosen = fleets.matching(db, operator, name)
        if len(chosen) > 1 and (aircraft or layout):
            raise InputError(f"several operators have a fleet {name!r}. Name one with --operator.")
        if declared.aircraft:
            fleets.set_aircraft(db, chosen[0], declared.aircraft)
        layout_id = fleets.keep_layout(db, *declared.layout) if declared.layout else None
        ids = [file_id for fleet in chosen for file_id in files.of_fleet(db, fleet.id)]
        before = listings.count_landings(db, ids)
        jobs.add(db, jobs.Kind.READ, [(file_id, layout_id) for file_id in ids])
        failed = catch_up(
            db, session.start_workers(workers, simulates=False), "Reading files again"
        )
        if layout_id and failed < len(ids):
            fleets.set_layout(db, chosen[0], layout_id)
        after = listings.count_landings(db, ids)
        db.commit()
    console.say(
        f"{counted(len(ids) - failed, 'file')} read again; {failed:,} stay as they were. "
        f"Landings: {before:,} before, {after:,} now. `stopmargin refresh` updates the results."
    )
    return int(failed > 0)
