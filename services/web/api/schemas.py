"""The API's responses, for the OpenAPI document. A result's schema comes from its own class.

The manual describes the keys that are not named here.
"""

from dataclasses import dataclass
from typing import Any, Generic, Literal, TypeVar

from pydantic import BaseModel, ConfigDict

from stopmargin.models.risk.results.components import SobolIndex
from stopmargin.models.risk.results.result import Figures, Subject

T = TypeVar("T")


class _Open(BaseModel):
    model_config = ConfigDict(extra="allow")


class PageOf(_Open, Generic[T]):
    """One page of a listing. Send `next` as the cursor of the next page; it is null at the end."""

    items: list[T]
    next: str | None


@dataclass(frozen=True, kw_only=True)
class Past(Figures):
    """The main figures of one result of a complete run.

    Attributes:
        run: The run's id.
        at: When the run began, in ISO 8601. Viewers and analysts get the start of that month.
        window_days: The run used only the landings of this many days; null if it used all.
        version: The version of Stopmargin that made the run.
    """

    run: int
    at: str
    window_days: int | None
    version: str


@dataclass(frozen=True, kw_only=True)
class Alert(Figures):
    """An alert, with the main figures of the result that raised it.

    Attributes:
        id: The alert's id.
        run: The id of the result's run.
        raised_at: When it was raised, in ISO 8601. Viewers and analysts get the month's start.
        kind: "rise" if the risk has risen, "target" if it has passed the target, or "wet_grip" if
            the runway is worse when wet than the planning curve or than it was.
        message: The alert in whole sentences.
        reference: The earlier probability, the target, or the wet grip that is no longer met.
        delivery: The state of its delivery to the webhook; null without a webhook.
    """

    id: int
    run: int
    raised_at: str
    kind: str
    message: str
    reference: float
    delivery: Literal["pending", "delivered", "failed"] | None


@dataclass(frozen=True)
class Sensitivity(SobolIndex, Subject):
    """The Sobol indices of one input on one runway.

    Attributes:
        input: The input's name.
    """

    input: str


@dataclass(frozen=True)
class Friction:
    """One runway end's wet grip, learned from the landings of all of one operator's fleets.

    Attributes:
        operator: The operator.
        airport: The airport's code.
        runway: The runway end's name.
        wet_grip: The median wet landing's friction over the smooth curve of 14 CFR 25.109(c),
            anti-skid efficiency included.
        wet_grip_interval: Its 95 % credible interval.
        verdict: "slippery" if the interval lies below 1, "adequate" if it lies at or above 1, and
            otherwise "undecided".
        is_assumed: Whether no landing measured the grip, so that it rests on a prior and on bounds.
        measured: The number of friction-limited landings that measured it.
        bounded: The number of landings that may have been wet, and gave only a lower bound.
        scatter: The standard deviation of the logarithm of grip from one wet landing to the next.
        grooved: Whether the runway is grooved, which sets the prior; null if that is unknown.
        changed_since: If the grip has changed, the month from which landings were used.
        earlier_wet_grip: If it has changed, the wet grip before that month.
        run: The id of the run that learned it.
    """

    operator: str
    airport: str
    runway: str
    wet_grip: float
    wet_grip_interval: tuple[float, float]
    verdict: Literal["slippery", "adequate", "undecided"]
    is_assumed: bool
    measured: int
    bounded: int
    scatter: float
    grooved: bool | None
    changed_since: str | None
    earlier_wet_grip: float | None
    run: int


class _Landed(_Open):
    operator: str
    fleet: str
    airport: str | None
    runway: str | None
    month: str | None
    time: str | None
    file: str | None
    touchdown_s: float | None


class Landing(_Landed):
    """One landing, with a key for each measurement. What could identify it may be null."""

    id: int
    touchdown_distance_m: float | None
    distance_to_80kt_m: float | None


class Event(_Landed):
    """A monitoring event: a measurement beyond a threshold, a go-around or a touch-and-go.

    `landing` is the landing that ends the flight, or null if the recording has none.
    """

    landing: int | None
    event: str
    severity: Literal["low", "medium", "high"]
    measurement: str
    value: float | bool
    threshold: float | None


class File(_Open):
    """A stored recorder file. The state set_aside means that it is quarantined."""

    id: int
    file: str | None
    operator: str
    fleet: str
    state: str
    landings: int
    problem: str | None


class Receipt(_Open):
    """The receipt for one uploaded file, which is `known` if it had been stored before."""

    id: int
    file: str
    known: bool


class Fleet(_Open):
    """One operator's aircraft of one type."""

    id: int
    operator: str
    fleet: str
    aircraft: str | None


class Run(_Open):
    """A refresh of the results, with its progress counted in groups."""

    id: int
    state: Literal["queued", "running", "complete", "cancelled", "failed"]
    trigger: str
    operator: str | None
    groups: int
    finished: int
    reused: int
    failed: int
    audited: int  # estimated a second time, by subset simulation
    disagreeing: int  # with a note that the two methods disagree
    method: Literal["auto", "subset"]
    requested_at: str
    finished_at: str | None
    problem: str | None


class Study(_Open):
    """A question put to the results, with its progress counted in parts."""

    id: int
    run: int
    operator: str
    question: dict[str, Any]
    state: Literal["running", "complete"]
    parts: int
    finished: int
    failed: int
    requested_at: str


class Answer(_Open):
    """A study's answer for one fleet on one runway end. Its other keys depend on the question."""

    incident: str
    operator: str
    fleet: str | None
    airport: str | None
    runway: str | None
    status: Literal["ok", "failed"]
    notes: list[str]
    note_kinds: list[str]


class Answered(Study):
    """A study with its answers, which are empty until it is complete."""

    items: list[Answer]


class IdentifiedRead(_Open):
    """The record of one request for identified flight data."""

    id: int
    at: str
    token_id: int
    operator: str | None
    request: str


class Health(_Open):
    """The answer of a healthy service."""

    status: Literal["ok"]
