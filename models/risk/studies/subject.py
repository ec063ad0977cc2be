"""What a study knows of the group that it is about."""

from dataclasses import dataclass

from stopmargin.models.flight.runways.runway_end import RunwayEnd
from stopmargin.models.risk.estimation.work import Options
from stopmargin.models.risk.fitting.fleet import FleetData
from stopmargin.models.risk.fitting.group import GroupModel
from stopmargin.models.risk.incident import Columns, Incident
from stopmargin.models.risk.incidents import incident_named


@dataclass(frozen=True)
class StoredFigure:
    """The part of a published result that an answer starts from.

    Attributes:
        status: The result's status.
        probability: The probability per landing, if there is one.
        cov: Its coefficient of variation, if it has one.
        diverted_share: The share of approaches that are diverted.
        data_interval: Its data interval, if it has one.
    """

    status: str
    probability: float | None
    cov: float | None
    diverted_share: float | None
    data_interval: tuple[float, float] | None = None


@dataclass(frozen=True)
class Subject:
    """The group that a study is about.

    Attributes:
        fleet: The fleet's landings, as the run froze them.
        end: The id of the runway end.
        model: The group's fitted model. With a `new_runway`, it is any of the fleet's models.
        before: The group's published figure. With a `new_runway`, it is the fleet's total.
        options: The run's options.
        new_runway: A runway end on which the fleet has not landed, if the question is about one.
    """

    fleet: FleetData
    end: int
    model: GroupModel
    before: StoredFigure
    options: Options
    new_runway: RunwayEnd | None = None

    @property
    def incident(self) -> Incident:
        """The incident that the model is for."""
        return incident_named(self.model.incident)

    @property
    def observed(self) -> Columns:
        """The inputs and the output of each of the group's recorded landings."""
        return self.fleet.observed(self.incident, self.fleet.samples[self.end], self.end)
