"""The settings of where originals are kept, and for how long."""

import re
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import unquote

from pydantic import AfterValidator, BaseModel, Field

MOST_DAYS = 100_000
Days = Annotated[int, Field(ge=0, le=MOST_DAYS)]


def _place(url: str) -> str:
    if url == "database" or re.fullmatch(r"s3://[\w.-]+(/.*)?", url):
        return url.rstrip("/")
    path = unquote(url.removeprefix("file://")) if url.startswith("file:///") else url
    if "://" in path or not (folder := Path(path).expanduser()).is_absolute():
        raise ValueError('write s3://bucket/prefix, the absolute path of a folder, or "database"')
    return str(folder)


class OperatorRetention(BaseModel):
    """The retention settings that one operator can override."""

    purge_after_days: Days | Literal["never"] | None = Field(
        default=None,
        title="Age at which the operator's flights are purged, days",
        description="It takes precedence over the general age. `never` exempts this operator.",
    )


class RetentionSettings(BaseModel):
    """The settings of where originals are kept, and for how long."""

    originals_url: Annotated[str, AfterValidator(_place)] | None = Field(
        default=None,
        title="Place of the original files",
        description="`s3://bucket/prefix`, a folder that every process can reach, or `database`. "
        "Without it, an embedded database keeps them in the home folder, and an external one "
        "where it was last told to, which is at first in itself.",
    )
    purge_after_days: Days | None = Field(
        default=None,
        title="Age at which flights are purged, days",
        description="This long after a file's arrival, the scheduler does what `stopmargin purge` "
        "does. Without it, nothing is purged.",
    )
    thin_runs_after_days: Days | None = Field(
        default=None,
        title="Age at which runs are thinned out, days",
        description="The scheduler does what `stopmargin remove runs` does, for runs of this age. "
        "Without it, all runs are kept.",
    )
