"""Stores files, has the workers read them, and reports what became of each."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import sqlalchemy as sa

from stopmargin.models.errors import InputError
from stopmargin.models.physics.aircraft import load_aircraft, own_file
from stopmargin.models.recorder.layouts.layout_files import parse_layout, read_layout_file
from stopmargin.models.recorder.sources import Source
from stopmargin.models.store import jobs
from stopmargin.models.store.ingest import files, fleets, intake, runways
from stopmargin.models.store.ingest.originals import storage
from stopmargin.models.store.queries import listings
from stopmargin.models.surroundings import ResourceUnavailable, raise_if_unavailable
from stopmargin.services.presentation import console
from stopmargin.services.presentation.console import counted
from stopmargin.services.runtime.db_retry import with_database_retry
from stopmargin.services.runtime.dispatch import Dispatcher

_FILES_BETWEEN_POLLS = 50  # how often finished jobs are counted while files are being stored


@dataclass(frozen=True)
class Declaration:
    """What a command says of its files, checked before any server starts.

    Attributes:
        operator: The operator's name.
        fleet: The fleet's name.
        aircraft: The fleet's type, if it is given.
        layout: The name and the content of the layout file, if one is given.
    """

    operator: str
    fleet: str
    aircraft: fleets.AircraftType | None
    layout: tuple[str, bytes] | None

    @classmethod
    def of(
        cls, operator: str, fleet: str, aircraft: str | None, layout: Path | None
    ) -> "Declaration":
        """Check a command's options and read the files that they name.

        `aircraft` is a designator or the path of an aircraft file, and `layout` the path of a
        layout file. Anything invalid raises `InputError`.
        """
        fleets.check_name("operator", operator)
        fleets.check_name("fleet", fleet)
        aircraft_type = None
        if aircraft is not None:
            aircraft_type = fleets.AircraftType(
                load_aircraft(aircraft).designator, own_file(aircraft)
            )
        definition = None
        if layout is not None:
            definition = console.printable(layout.name), read_layout_file(layout)
            console.say_unreadable(layout, parse_layout(definition[1], str(layout)).unreadable)
        return cls(operator, fleet, aircraft_type, definition)

    def store(self, db: sa.Connection) -> fleets.Fleet:
        """Create or update the fleet, queue the files that waited for it, commit, and return it."""
        fleet = fleets.declare(db, self.operator, self.fleet, self.aircraft)
        if self.layout:
            fleet = fleets.set_layout(db, fleet, fleets.keep_layout(db, *self.layout))
        intake.release(db, fleet.id)
        db.commit()
        return fleet


def ingest(
    db: sa.Connection, dispatcher: Dispatcher, batch: Iterable[tuple[fleets.Fleet, Source]]
) -> int:
    """Store each file of `batch` for its fleet, wait until it is read, and print a report.

    `dispatcher` sends the jobs to the workers. The result is the number of files that were
    quarantined or could not be stored.
    """
    received: list[tuple[str, fleets.Fleet, files.Receipt]] = []
    refused: list[tuple[str, str]] = []
    with console.progress("Reading files") as advance:
        runways.seed(db)
        dispatcher.send(jobs.pending(db))  # what an interrupted command has left
        for fleet, source in batch:
            try:
                if source.path is None:
                    raise InputError(source.problem)
                receipt = with_database_retry(
                    db, partial(_receive, db, fleet, source.name, source.path, source.problem)
                )
            except (InputError, OSError) as error:
                db.rollback()
                raise_if_unavailable(error)
                refused.append((source.name, str(error)))
                continue
            dispatcher.send(receipt.tickets)
            received.append((source.name, fleet, receipt))
            if len(received) % _FILES_BETWEEN_POLLS == 0:
                with_database_retry(db, dispatcher.ended)
            advance(max(len(received) - len(dispatcher.open), 0), len(received))
        # Another command may be reading one of these files at this moment.
        left = with_database_retry(db, partial(jobs.pending, db))
        dispatcher.send([ticket for ticket in left if ticket.id not in dispatcher.open])
        while with_database_retry(db, dispatcher.wait):
            advance(max(len(received) - len(dispatcher.open), 0), len(received))
    with suppress(ResourceUnavailable):  # the scheduler, or the next purge, tries again
        storage.sweep(db)  # a copy of a purged flight has given up its original
    return _report(db, received, refused)


def _receive(
    db: sa.Connection, fleet: fleets.Fleet, name: str, path: Path, problem: str | None
) -> files.Receipt:
    receipt = files.receive(db, fleet.id, name, path, problem)
    db.commit()
    return receipt


def catch_up(db: sa.Connection, dispatcher: Dispatcher, label: str) -> int:
    """Finish all pending jobs on stored files through `dispatcher`, showing progress as `label`.

    Each failure is printed, and their number is returned.
    """
    tickets = jobs.pending(db)
    if not tickets:
        return 0
    with console.progress(label) as advance:
        dispatcher.send(tickets)
        while with_database_retry(db, dispatcher.wait):
            advance(len(tickets) - len(dispatcher.open), len(tickets))
    failures = jobs.failed_files(db, [ticket.id for ticket in tickets])
    for name, problem in failures:
        console.say(f"{name}: {problem}")
    return len(failures)


def _report(
    db: sa.Connection,
    received: Sequence[tuple[str, fleets.Fleet, files.Receipt]],
    refused: list[tuple[str, str]],
) -> int:
    stored = {file.id: file for file in files.by_ids(db, {r.file_id for _, _, r in received})}
    read, known = {}, 0
    for name, fleet, receipt in received:
        if (file := stored.get(receipt.file_id)) is None:  # it has been removed meanwhile
            continue
        if file.state == "set_aside":
            refused.append((name, file.problem or ""))
            continue
        if receipt.known or (file.purged and not file.landings):
            known += 1
            if file.fleet_id != fleet.id:
                console.say(f"{name}: it is stored under fleet {file.fleet!r}, and stays there.")
        else:
            read[file.id] = file
        if file.remarks and not file.landings:
            console.say(f"{name}: no landing: {'; '.join(file.remarks)}.")
        elif not receipt.known:
            for remark in file.remarks:
                console.say(f"{name}: {remark}.")
    for name, remark in listings.landing_remarks(db, list(read)):
        console.say(f"{name}: {remark}.")
    for name, problem in refused:
        console.say(f"{name} is quarantined: {problem}")
    landings = sum(file.landings for file in read.values())
    console.say(
        f"{counted(len(read), 'file')} read, with {counted(landings, 'landing')}; "
        f"{known:,} already known; {len(refused):,} quarantined."
    )
    return len(refused)
