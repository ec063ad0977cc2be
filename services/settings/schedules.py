"""The settings of the workers, the drop folder and the schedules."""

import os
import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated
from urllib.parse import unquote
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BaseModel,
    Field,
)

MOST_DEFAULT_WORKERS = 8  # by judgement, so that a command does not take over a large machine


def _cores() -> int:
    """Return the number of cores that this process may use. Only Linux can restrict them."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _cron(expression: str) -> str:
    from cronsim import CronSim, CronSimError

    try:
        if expression != "off":
            next(CronSim(expression, datetime.now(UTC)))
    except (CronSimError, StopIteration) as error:
        raise ValueError(
            f'write five cron fields, such as "0 2 * * *", or "off" ({error})'
        ) from None
    return expression


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, OSError, ValueError):
        raise ValueError("name a time zone such as Europe/Berlin") from None
    return name


def _drop(url: str) -> str:
    if re.fullmatch(r"s3://[\w.-]+(/.*)?", url):
        return url
    path = unquote(url.removeprefix("file://")) if url.startswith("file:///") else url
    if "://" in path:
        raise ValueError("write s3://bucket/prefix, or the path of a folder")
    return str(Path(path).expanduser().absolute())


def _public_url(url: str) -> str:
    if not re.fullmatch(r"https?://[^\s/@]+(/[^\s?#]*)?", url):
        raise ValueError(
            "write a URL that starts with https:// or http://, without a password or a query"
        )
    return url


class ScheduleSettings(BaseModel):
    """The settings of the workers, the drop folder and the schedules."""

    workers: Annotated[int, Field(ge=0, le=512)] = Field(
        default=min(_cores(), MOST_DEFAULT_WORKERS),
        title="Number of local worker processes",
        description="With external servers, 0 leaves all work to the workers of a deployment. "
        "`--workers` overrides it.",
    )
    drop_url: Annotated[str, AfterValidator(_drop)] | None = Field(
        default=None,
        title="Drop folder",
        description="The place that the scheduler watches for new recorder files: "
        "`s3://bucket/prefix`, or the path of a folder.",
    )
    drop_poll_seconds: Annotated[float, Field(gt=0, le=86_400)] = Field(
        default=30,
        title="Pause between polls of the drop folder, s",
        description="The scheduler waits this long before it lists the drop folder again.",
    )
    drop_settle_seconds: Annotated[float, Field(ge=0, le=86_400)] = Field(
        default=10,
        title="Settling time of a dropped file, s",
        description="A local file must stay unchanged this long before it is read, since it may "
        "still be being written.",
    )
    refresh_cron: Annotated[str, AfterValidator(_cron)] = Field(
        default="0 2 * * *",
        title="Refresh schedule",
        description="Five cron fields, six with the seconds first, or `off`. The default "
        "refreshes every night at 02:00.",
    )
    refresh_timezone: Annotated[str, AfterValidator(_zone)] | None = Field(
        default=None,
        title="Time zone of the refresh schedule",
        description="A name such as `Europe/Berlin`. Without it, the schedule is in UTC.",
    )
    runways_cron: Annotated[str, AfterValidator(_cron)] = Field(
        default="off",
        title="Schedule of runway updates",
        description="When the scheduler does what `stopmargin runways update` does. It is written "
        "like the refresh schedule, and has its time zone.",
    )
    weather_cron: Annotated[str, AfterValidator(_cron)] = Field(
        default="off",
        title="Schedule of weather downloads",
        description="When the scheduler does what `stopmargin weather fetch` does. It is written "
        "like the refresh schedule, and has its time zone.",
    )
    runways_url: Annotated[str, AfterValidator(_public_url)] = Field(
        default="https://davidmegginson.github.io/ourairports-data/runways.csv",
        title="URL of the runway list",
        description="OurAirports' `runways.csv`, or a copy of it.",
    )
    weather_url: Annotated[str, AfterValidator(_public_url)] = Field(
        default="https://mesonet.agron.iastate.edu/cgi-bin/request/asos.py",
        title="URL of the METAR archive",
        description="Iowa State's service, or one that answers like it.",
    )
    heartbeat_file: Path | None = Field(
        default=None,
        title="Heartbeat file",
        description="A running scheduler or worker keeps touching this file, so that a health "
        "check can test its age. It does so even while the broker or the database is down.",
    )
