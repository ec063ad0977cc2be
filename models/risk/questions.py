"""The questions that a study can put to the latest results. docs/studies.md explains them."""

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from stopmargin.models.months import MONTH_PATTERN
from stopmargin.models.risk.changes import Changes

_Name = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00]*$")]
_Month = Annotated[str, Field(pattern=MONTH_PATTERN)]


class About(BaseModel):
    """The keys that all questions share. Each matching runway of each fleet gets an answer."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    incident: _Name = Field(
        default="overrun",
        title="Incident to study",
        description="The name of the incident, such as overrun or veer_off.",
    )
    operator: _Name | None = Field(
        default=None,
        title="Operator",
        description="Only this operator's fleets are studied. A study covers one operator.",
    )
    fleet: _Name | None = Field(
        default=None,
        title="Fleet",
        description="Only this fleet is studied.",
    )
    airport: _Name | None = Field(
        default=None,
        title="Airport",
        description="Only the runways of the airport with this ICAO code are studied.",
    )
    runway: _Name | None = Field(
        default=None,
        title="Runway",
        description="Only the runway end with this designator, such as 26L, is studied.",
    )


class WhatIf(Changes, About):
    """Asks how the given changes would alter the risk."""

    kind: Literal["what_if"] = Field(
        default="what_if",
        title="Kind of study",
        description="Selects the study that `stopmargin what-if` makes.",
    )
    new_runway: bool = Field(
        default=False,
        title="Study a runway that the fleet has never used",
        description="The airport and the runway name a runway without landings of this fleet. It "
        "takes the fleet's pooled distributions, and is compared with the fleet's "
        "total.",
    )
    diversion: bool = Field(
        default=True,
        title="Crews divert if the runway is too short or too windy",
        description="If false, crews land however short the runway is, both before and after the "
        "change.",
    )

    @model_validator(mode="after")
    def _new_runway_is_named(self) -> Self:
        if self.new_runway and not (self.airport and self.runway):
            raise ValueError("a new runway needs its airport and its runway")
        return self

    @property
    def changes(self) -> Changes:
        """The changes alone, without the keys that choose the runways."""
        return Changes(**{name: getattr(self, name) for name in Changes.model_fields})


class Advise(About):
    """Asks for the standard mitigations, ranked by risk removed per landing affected."""

    kind: Literal["advise"] = Field(
        default="advise",
        title="Kind of study",
        description="Selects the study that `stopmargin advise` makes.",
    )


class Explain(About):
    """Asks which inputs drive the risk, and what the typical incident looks like."""

    kind: Literal["explain"] = Field(
        default="explain",
        title="Kind of study",
        description="Selects the study that `stopmargin explain` makes.",
    )


class Validate(About):
    """Asks whether a model fitted to part of the landings predicts the rest."""

    kind: Literal["validate"] = Field(
        default="validate",
        title="Kind of study",
        description="Selects the study that `stopmargin validate` makes.",
    )
    share: Annotated[float, Field(ge=0.1, le=0.9)] = Field(
        default=0.5,
        title="Share of the landings to fit on",
        description="The model is fitted to this share of the landings, and predicts the rest. "
        "Each part needs 20 landings.",
    )
    seed: Annotated[int, Field(ge=0, lt=2**63)] = Field(
        default=0,
        title="Seed of the random split",
        description="Another seed splits the landings differently.",
    )


class RiskyLandings(About):
    """Asks for the recorded landings, ranked by their probability of exceeding a threshold."""

    kind: Literal["risky_landings"] = Field(
        default="risky_landings",
        title="Kind of study",
        description="Selects the study that `stopmargin risky-landings` makes.",
    )
    beyond: Annotated[float, Field(gt=0, le=1e4)] | None = Field(
        default=None,
        title="Threshold of the incident's output, in the output's unit",
        description="Landings are ranked by their probability of exceeding this value. For "
        "overrun it is the distance from the runway threshold to 80 kt, in metres, "
        "and by default lies 600 m before the runway's end.",
    )


class Sides(About):
    """The two sides of a comparison. The second takes from the first what it leaves out."""

    from_month: _Month | None = Field(
        default=None,
        title="First month",
        description="The first side takes the landings from this month on, such as 2025-01.",
    )
    to_month: _Month | None = Field(
        default=None,
        title="Last month",
        description="The first side takes the landings up to and including this month.",
    )
    other_fleet: _Name | None = Field(
        default=None,
        title="Fleet of the second side",
        description="By default it is the first side's.",
    )
    other_airport: _Name | None = Field(
        default=None,
        title="Airport of the second side",
        description="By default it is the first side's.",
    )
    other_runway: _Name | None = Field(
        default=None,
        title="Runway of the second side",
        description="By default it is the first side's, or each one of another airport.",
    )
    other_from_month: _Month | None = Field(
        default=None,
        title="First month of the second side",
        description="If neither of its months is given, it has the first side's period.",
    )
    other_to_month: _Month | None = Field(
        default=None,
        title="Last month of the second side",
        description="If neither of its months is given, it has the first side's period.",
    )

    @property
    def sides(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The fleet, airport, runway and months of each side. What is None matches all."""
        keys = ("fleet", "airport", "runway", "from_month", "to_month")
        first = {key: getattr(self, key) for key in keys}
        second = first | {"fleet": self.other_fleet or self.fleet}
        if self.other_airport not in (None, self.airport):
            second |= {"airport": self.other_airport, "runway": None}
        if self.other_runway:
            second["runway"] = self.other_runway
        if self.other_from_month or self.other_to_month:
            second |= {"from_month": self.other_from_month, "to_month": self.other_to_month}
        return first, second


class Compare(Sides):
    """Asks for the ratio of two risks, and for the inputs that make the difference."""

    kind: Literal["compare"] = Field(
        default="compare",
        title="Kind of study",
        description="Selects the study that `stopmargin compare` makes.",
    )


Question = Annotated[
    WhatIf | Advise | Explain | Validate | RiskyLandings | Compare, Field(discriminator="kind")
]
