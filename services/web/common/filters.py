"""The API's query parameters. An unknown one is refused, so that a misspelt filter is noticed."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from stopmargin.models.flight.runways.airport_codes import airport_code
from stopmargin.models.months import MONTH_PATTERN, month_number
from stopmargin.models.store.ingest.fleets import LONGEST_NAME
from stopmargin.models.store.queries.listings import LandingFilter
from stopmargin.models.store.queries.result_listings import ResultFilter

_TEXT, LARGEST_ID = r"^[^\x00]*$", 2**63 - 1
Name = Annotated[str, Field(min_length=1, max_length=LONGEST_NAME, pattern=_TEXT)]
Id = Annotated[int, Field(ge=1, le=LARGEST_ID)]
Month = Annotated[str, Field(pattern=MONTH_PATTERN, description="A month, such as 2025-06.")]
Level = Literal["runway", "airport", "fleet"]


class Strict(BaseModel):
    """Parameters among which an unknown one is refused."""

    model_config = ConfigDict(extra="forbid")


class Formatted(Strict):
    """The parameters of a response that can be JSON or CSV."""

    format: Literal["json", "csv"] = Field("json", description="CSV holds all pages.")


class Paged(Formatted):
    """The parameters of every listing."""

    operator: Name | None = None
    limit: int = Field(100, ge=1, le=1000)
    cursor: str | None = Field(
        None, pattern=r"^[0-9]{1,18}$", description="The `next` of the previous page."
    )

    @property
    def after(self) -> int | None:
        """The cursor as a number, or None for the first page."""
        return int(self.cursor) if self.cursor else None


class PerRunway(Paged):
    """The parameters of a listing that can be narrowed to an airport and a runway."""

    airport: Name | None = None
    runway: Name | None = None

    def runway_end(self) -> tuple[str | None, str | None]:
        """Return the airport's ICAO code, and the runway in upper case."""
        return self.airport and airport_code(self.airport), self.runway and self.runway.upper()


class PerPlace(PerRunway):
    """The parameters of a listing that can also be narrowed to a fleet."""

    fleet: Name | None = None

    def place(self) -> tuple[str | None, str | None, str | None]:
        """Return the fleet, the airport and the runway, the last two in upper case."""
        return self.fleet, *self.runway_end()


class PerIncident(PerPlace):
    """The parameters of a listing that can also be narrowed to an incident."""

    incident: Name | None = None

    def wanted(
        self, operator: str | None, level: str | None, status: str | None = None
    ) -> ResultFilter:
        """Return the filter for the results of this `operator`, `level` and `status`."""
        return ResultFilter(level, self.incident, operator, *self.place(), status)


class History(PerIncident):
    """The parameters of the history of results."""

    by: Level = "runway"


class Results(History):
    """The parameters of the listing of results."""

    limit: int = Field(1000, ge=1, le=1000)
    status: (
        Literal["ok", "imprecise", "upper_bound", "unavailable", "failed", "incomplete"] | None
    ) = None
    run: Id | None = Field(
        None,
        description="An earlier run, instead of the current results. Viewers and analysts get the "
        "last run of its month.",
    )


class Identifiable(Strict):
    """The parameters of a response that can identify flights."""

    identified: bool | None = Field(None, description="True by default for an admin, and logged.")


class Landings(PerPlace, Identifiable):
    """The parameters of the listing of landings."""

    from_month: Month | None = None
    to_month: Month | None = None

    def flown(self, operator: str | None) -> LandingFilter:
        """Return the filter for the landings of this `operator`; None stands for all."""
        first, last = map(month_number, (self.from_month, self.to_month))
        return LandingFilter(operator, *self.place(), first, last)


class Events(Landings):
    """The parameters of the listing of monitoring events."""

    severity: Literal["low", "medium", "high"] = Field(
        "low", description="The least severity that is listed."
    )
    event: Name | None = None


class Files(Paged, Identifiable):
    """The parameters of the listing of files."""

    fleet: Name | None = None
    state: Literal["pending", "read", "set_aside", "replaced", "purged"] | None = None


class Upload(Strict):
    """The parameters of an upload."""

    fleet: Name
    name: str = Field(min_length=1, max_length=1024, pattern=_TEXT, description="The file's name.")
    operator: Name | None = Field(
        None, description="By default the token's operator, or else `default`."
    )
    aircraft: Name | None = Field(None, description="A new fleet's type: a code or a model.")


class Refresh(Strict):
    """A request for a refresh. What it leaves out comes from the token and the settings."""

    operator: Name | None = None
    incidents: list[Name] = Field(
        default=[], max_length=50, description="If empty, those of the settings."
    )
    seed: int | None = Field(default=None, ge=0, le=LARGEST_ID)
