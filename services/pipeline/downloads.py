"""Downloads OurAirports' runway list and Iowa State's METARs, and stores them.

A request holds nothing of the flights but one station and a run of whole months.
"""

import io
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import timedelta
from importlib import metadata
from time import monotonic, sleep

import sqlalchemy as sa

from stopmargin.models.errors import InputError, ServerError
from stopmargin.models.flight.runways.ourairports import read_ourairports
from stopmargin.models.flight.runways.runway_rows import RunwayRows
from stopmargin.models.months import month_after, month_start
from stopmargin.models.store import duty_times
from stopmargin.models.store.ingest import runway_imports, weather
from stopmargin.services.pipeline.weather import store_reports
from stopmargin.services.presentation.console import counted
from stopmargin.services.runtime.web_requests import RequestFailed, answer_to
from stopmargin.services.settings import Settings

Say = Callable[[str], None]

MAX_BYTES = 64 << 20  # the runway list has 4 MB, and a station's year up to 3 MB
PAUSE_S = 1.1  # the archive admits one request a second from each address
RETRY_AFTER_S = (5.0, 20.0, 60.0)  # it answers 503 while it is busy
_LONGEST_WAIT_S, _SILENCE_S, _LONGEST_DOWNLOAD_S = 300, 120, 900
_MONTHS_AT_ONCE = 12
_SETTLED = timedelta(days=2)  # after a month's end, by judgement, no more of its reports arrive
_FIRST_MONTH = 193001  # an earlier date is a recorder's fill value
_ROUTINE_AND_SPECIAL = "3,4"  # not the five-minute reports, which would swamp the others


class _Refused(ServerError):
    """The service has answered that it will not serve this request, so a retry is of no use."""


def _get(url: str, parameters: Mapping[str, str], is_complete: Callable[[bytes], bool]) -> bytes:
    """Return the content at `url`, retrying while the service is busy or its reply is not whole."""
    agent = {"User-Agent": f"stopmargin/{metadata.version('stopmargin')}"}
    for wait in (*RETRY_AFTER_S, None):
        asked, content, deadline = 0.0, bytearray(), monotonic() + _LONGEST_DOWNLOAD_S
        try:
            with answer_to(
                "GET", url, _SILENCE_S, params=parameters, headers=agent, follow_redirects=True
            ) as reply:
                fault, after = f"status {reply.status_code}", reply.headers.get("Retry-After", "")
                if reply.is_success:
                    for chunk in reply.iter_bytes():
                        content += chunk
                        if len(content) > MAX_BYTES or monotonic() > deadline:
                            raise _Refused(f"{url} sends over {MAX_BYTES >> 20} MB, or never ends.")
                    if is_complete(bytes(content)):
                        return bytes(content)
                    fault = "its reply is empty, cut short or not the table"
                elif reply.status_code not in (408, 429) and not reply.is_server_error:
                    raise _Refused(f"{url} refuses the request ({fault}). Check that setting.")
                asked = float(after) if re.fullmatch("[0-9]{1,9}", after) else 0.0
        except RequestFailed as error:
            fault = str(error)
        if wait is None or asked > _LONGEST_WAIT_S:
            break
        sleep(max(wait, asked))
    raise ServerError(
        f"{url} cannot be read ({fault}). Try again later, or download the file elsewhere and "
        "import it."
    )


def update_runways(db: sa.Connection, settings: Settings, say: Say) -> None:
    """Download the runway list at the URL in `settings`, import it, commit, and `say` what changed.

    Jobs are left for the landings that must be measured again. If the list cannot be had, a
    `ServerError` is raised and nothing changes.
    """
    db.commit()  # no transaction stays open during the download
    content = _get(
        settings.runways_url, {}, lambda got: b"airport_ident" in got[:999] and got.endswith(b"\n")
    )
    try:
        ends = read_ourairports(rows := RunwayRows(io.BytesIO(content)))
    except InputError as error:
        raise ServerError(f"{settings.runways_url}: {error}") from None
    tally = runway_imports.import_runways(db, ends, [])
    db.commit()
    if rows.problems:
        say(f"{counted(len(rows.problems), 'faulty line')} left out, such as {rows.problems[0]}.")
    say(f"Runway ends: {tally.added:,} added, {tally.changed:,} changed.")


def _runs(months: Sequence[int]) -> Iterator[list[int]]:
    """Split ordered `months` into runs of consecutive ones, each for one request."""
    run: list[int] = []
    for month in months:
        if run and (month != month_after(run[-1]) or len(run) == _MONTHS_AT_ONCE):
            yield run
            run = []
        run.append(month)
    if run:
        yield run


def _metars(url: str, station: str, months: Sequence[int]) -> bytes:
    start, end = (
        f"{month_start(m):%Y-%m-%dT%H:%M:%SZ}" for m in (months[0], month_after(months[-1]))
    )
    parameters = {"station": station, "sts": start, "ets": end, "tz": "UTC", "data": "metar"}
    parameters |= {"format": "onlycomma", "report_type": _ROUTINE_AND_SPECIAL}
    # A station without reports gets the heading alone.
    return _get(url, parameters, lambda got: got.startswith(b"station,") and got.endswith(b"\n"))


def fetch_weather(db: sa.Connection, settings: Settings, say: Say, again: bool = False) -> int:
    """Download and store the METARs for the airports and months of the stored landings.

    Each reply is committed, so an interrupted call is continued by the next.

    Args:
        db: The connection.
        settings: Gives the archive's URL.
        say: Receives a message for each request, and a summary.
        again: Whether to download the months that were downloaded in full before.

    Returns:
        The number of requests that the archive refused.

    Raises:
        ServerError: The archive cannot be reached, or stays busy.
    """
    now, wanted = duty_times.now(db), weather.months_to_fetch(db, again)
    db.commit()
    asked = refused = new = 0
    for station, months in wanted.items():
        if not re.fullmatch("[A-Z][A-Z0-9]{3}", station):
            say(f"{station} is no ICAO code, so the archive is not asked for it.")
            continue
        for run in _runs([m for m in months if m >= _FIRST_MONTH and month_start(m) <= now]):
            period = " to ".join(
                dict.fromkeys(f"{month_start(m):%Y-%m}" for m in (run[0], run[-1]))
            )
            sleep(PAUSE_S if asked else 0)
            asked += 1
            try:
                stored = store_reports(db, io.BytesIO(_metars(settings.weather_url, station, run)))
            except (_Refused, InputError) as error:
                db.rollback()
                say(f"{station}, {period}: {error}")
                refused += 1
                continue
            weather.note_fetched(
                db, station, [m for m in run if month_start(month_after(m)) + _SETTLED < now]
            )
            db.commit()
            new, count = new + stored.new, stored.stations.total()
            garbled = f"; {len(stored.problems):,} garbled ones left out" * bool(stored.problems)
            found = counted(count, "report") if count else "the archive has no reports"
            say(f"{station}, {period}: {found}{garbled}.")
    if asked:
        say(f"{counted(new, 'new report')}. `stopmargin refresh` updates the results.")
    else:
        say("There is nothing to download: no dated landing on a known runway lacks its month.")
    return refused
