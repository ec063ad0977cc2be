"""Reads a page's query parameters, and finds what they name."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import sqlalchemy as sa
from fastapi import HTTPException, Query
from pydantic import BaseModel, Field, model_validator

from stopmargin.models.flight.runways.airport_codes import airport_code
from stopmargin.models.risk.results.result import PublishedResult
from stopmargin.models.store.queries import chart_data, listings, result_listings, study_listings
from stopmargin.services.presentation.output import Document
from stopmargin.services.web.common.access import Caller
from stopmargin.services.web.common.filters import Id, Name


class Asked(BaseModel):
    """The query parameters of all pages. One that a form leaves empty counts as not given."""

    operator: Name | None = None
    incident: Name | None = None
    fleet: Name | None = None
    airport: Name | None = None
    runway: Name | None = None
    rank: Literal["landing", "share"] = "landing"
    show: Literal["events", "risky", "all"] = "events"
    severity: Literal["low", "medium", "high"] = "low"
    state: Literal["pending", "read", "set_aside", "replaced"] | None = None
    page: Annotated[int, Field(ge=1, le=100_000)] = 1
    cursor: Annotated[int, Field(ge=0, lt=10**18)] | None = None
    study: Id | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_a_form(cls, given: dict[str, Any]) -> dict[str, Any]:
        def spelt(key: str, value: Any) -> Any:
            if key.endswith("airport"):
                return airport_code(value)
            # A phone's keyboard adds a space to what it completes.
            return value.strip().upper() if key.endswith(("runway", "_month")) else value

        found = {key: value and spelt(key, value) for key, value in given.items()}
        return {key: value for key, value in found.items() if value != ""}


Asking = Annotated[Asked, Query()]


@dataclass(frozen=True)
class Scope:
    """The one operator and incident that a page is about, and the others that could be chosen."""

    operator: str | None
    incident: str | None
    operators: list[str]
    incidents: list[str]
    fleets: list[str]


def scope_of(db: sa.Connection, caller: Caller, asked: Asked) -> Scope:
    """Return the operator and incident `asked` for, or else the first that `caller` may see."""
    wanted, own = caller.operator(asked.operator), caller.operator(None)
    fleets = [(o, fleet) for o, fleet in listings.fleet_names(db) if fleet and own in (None, o)]
    current = result_listings.current(db)
    operators = list(dict.fromkeys(o for o, _ in fleets))
    assessed = [o for o, _ in current if o in operators]
    operator = wanted or next(iter(assessed + operators), None)
    incidents = [incident for o, incident in current if o == operator]
    incident = asked.incident or next(iter(incidents), None)
    return Scope(operator, incident, operators, incidents, [f for o, f in fleets if o == operator])


def airports_of(db: sa.Connection, scope: Scope) -> list[str]:
    """Return the codes of the airports that have a result in this `scope`, for a form to offer."""
    if not (scope.operator and scope.incident):
        return []
    return sorted(chart_data.airport_positions(db, scope.operator, scope.incident))


def result_of(db: sa.Connection, scope: Scope, asked: Asked) -> PublishedResult:
    """Return the current result of the runway `asked` for in this `scope`, or raise a 404."""
    place = asked.fleet, asked.airport, asked.runway
    wanted = result_listings.ResultFilter("runway", scope.incident, scope.operator, *place)
    found = result_listings.results_page(db, wanted, None, None, 1).items
    if not (found and scope.operator and all(place)):
        raise HTTPException(404, "There is no result for that runway. Choose one in the network.")
    return found[0]


def study_of(db: sa.Connection, scope: Scope, study_id: int | None, *kinds: str) -> Document | None:
    """Return the study `study_id`, or None if no id is given.

    It must be of the `scope`'s operator and of one of these `kinds`, or the response is a 404.
    """
    found = study_id and scope.operator and study_listings.study(db, study_id, scope.operator)
    if study_id and not (found and found["question"]["kind"] in kinds):
        raise HTTPException(404, "There is no such study.")
    return found or None
