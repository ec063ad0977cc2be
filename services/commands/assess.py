"""Carries out the commands that read files and refresh results, all of which need workers."""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Literal

from stopmargin.models.errors import InputError
from stopmargin.models.recorder.sources import Source, sources
from stopmargin.models.store import jobs
from stopmargin.models.store.ingest import files, fleets, intake
from stopmargin.models.store.ingest.fleets import Fleet
from stopmargin.models.store.queries import listings
from stopmargin.services.commands import show
from stopmargin.services.pipeline.ingest import Declaration, catch_up, ingest
from stopmargin.services.presentation import console
from stopmargin.services.presentation.console import counted
from stopmargin.services.runtime.session import Session, open_session
from stopmargin.services.settings import load_settings


def ingest_files(paths: Sequence[Path], declaration: Declaration, workers: int | None) -> int:
    """Store recorder files and measure their landings.

    Args:
        paths: The files, folders or archives to read.
        declaration: The fleet that they belong to.
        workers: The number of local worker processes, or None for the setting.

    Returns:
        The exit status: 1 if a file was quarantined, and otherwise 0.
    """
    with open_session(load_settings()) as session:
        fleet = declaration.store(session.db)
        dispatcher = session.start_workers(workers, simulates=False)
        return int(ingest(session.db, dispatcher, ((fleet, s) for s in sources(paths))) > 0)


def assess_files(
    paths: Sequence[Path],
    declaration: Declaration,
    seed: int | None,
    workers: int | None,
    form: str,
) -> int:
    """Ingest recorder files, refresh their operator's results and print them.

    Args:
        paths: The files, folders or archives to read.
        declaration: The fleet that they belong to.
        seed: The random seed, or None for the setting.
        workers: The number of local worker processes, or None for the setting.
        form: The output format: "table", "json" or "csv".

    Returns:
        The exit status: 1 if a file was quarantined or an estimate failed, and otherwise 0.
    """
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
    """Ingest files of any fleets in an open session, then refresh and print the results.

    Args:
        session: The open session, whose workers this starts.
        batch: Each file, with the fleet that it belongs to.
        operator: The operator whose results are refreshed and printed.
        seed: The random seed, or None for the setting.
        workers: The number of local worker processes, or None for the setting.
        form: The output format: "table", "json" or "csv".

    Returns:
        The exit status: 1 if a file was quarantined or an estimate failed, and otherwise 0.
    """
    dispatcher = session.start_workers(workers, simulates=True)
    quarantined = ingest(session.db, dispatcher, batch)
    from stopmargin.models.risk.incidents import incident_names
    from stopmargin.services.commands import refresh

    succeeded, names = True, incident_names(session.settings.incidents)
    # People get the first table while the other incidents are worked on.
    for part in filter(None, (names[:1], names[1:]) if form == "table" else [names]):
        succeeded &= refresh.run_and_report(session, dispatcher, part, operator, seed)
        show.show_results(session.db, None, part, operator, form)
    return int(quarantined > 0 or not succeeded)


def refresh_results(
    names: Sequence[str],
    operator: str | None,
    seed: int | None,
    workers: int | None,
    reuse: bool,
    method: Literal["auto", "subset"] | None = None,
) -> int:
    """Finish reading any pending files, and estimate the risk from the stored landings.

    Args:
        names: The incidents to estimate. If it is empty, the settings choose them.
        operator: Only this operator's fleets are estimated; None means all.
        seed: The random seed, or None for the setting.
        workers: The number of local worker processes, or None for the setting.
        reuse: Whether a result whose inputs have not changed is kept.
        method: The method of estimation, or None for the setting.

    Returns:
        The exit status: 1 if a file or an estimate failed, and otherwise 0.
    """
    with open_session(load_settings()) as session:
        show.require_fleet(session.db, operator, None)
        dispatcher = session.start_workers(workers, simulates=True)
        from stopmargin.services.commands import refresh  # slow; overlaps the workers' start

        failed = catch_up(session.db, dispatcher, "Finishing earlier files")
        succeeded = refresh.run_and_report(
            session, dispatcher, names, operator, seed, reuse, method
        )
        return int(not succeeded or failed > 0)


def retry(ids: Sequence[int], operator: str | None, fleet: str | None, workers: int | None) -> int:
    """Read quarantined files again.

    Args:
        ids: The ids of the files. If it is empty, all that match are read.
        operator: Only this operator's files are read; None means all.
        fleet: Only this fleet's files are read; None means all.
        workers: The number of local worker processes, or None for the setting.

    Returns:
        The exit status: 1 if one of them is still quarantined, and otherwise 0.
    """
    with open_session(load_settings()) as session:
        db = session.db
        show.require_fleet(db, operator, fleet)
        chosen = [f["id"] for f in listings.all_files(db, operator, fleet, "set_aside")]
        if unknown := set(ids) - set(chosen):
            raise InputError(
                f"file {min(unknown)} is not quarantined. `stopmargin files` gives the ids."
            )
        chosen = list(ids) or chosen
        intake.retry_ids(db, chosen)
        db.commit()
        if jobs.pending(db):
            catch_up(db, session.start_workers(workers, simulates=False), "Reading files again")
        states = Counter(file.state for file in files.by_ids(db, chosen))
    waiting = len(chosen) - states["read"] - states["set_aside"]
    message = f"{counted(states['read'], 'file')} read; {states['set_aside']:,} still quarantined"
    if waiting:
        message += f"; {waiting:,} left for the scheduler to fetch"
    console.say(f"{message}.")
    return int(states["set_aside"] > 0)


def reprocess_files(
    operator: str | None,
    name: str | None,
    aircraft: str | None,
    layout: Path | None,
    workers: int | None,
) -> int:
    """Read the stored originals again, and replace their landings.

    A file that cannot be read this time keeps its landings and its layout.

    Args:
        operator: Only this operator's files are read; None means all.
        name: Only the files of the fleet with this name are read; None means all.
        aircraft: That fleet's corrected type, as an ICAO designator or the path of a file.
        layout: That fleet's new layout file.
        workers: The number of local worker processes, or None for the setting.

    Returns:
        The exit status: 1 if a file could not be read, and otherwise 0.
    """
    if name is None and (aircraft or layout):
        raise InputError("a new layout or type belongs to one fleet. Name it with --fleet.")
    declared = Declaration.of(operator or "any", name or "any", aircraft, layout)
    with open_session(load_settings()) as session:
        db = session.db
        show.require_fleet(db, operator, name)
        chosen = fleets.matching(db, operator, name)
        if name is not None and not chosen:
            raise InputError(
                f"fleet {name!r} has no type yet. Declare it: `stopmargin fleets add`."
            )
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
