"""The questions that a study can put to the latest results. docs/studies.md explains them."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from stopmargin.models.risk.changes import Changes

_Name = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00]*$")]


class About(BaseModel):
    """Each runway of each fleet that matches gets an answer."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    incident: _Name = "overrun"
    operator: _Name | None = None
    fleet: _Name | None = None
    airport: _Name | None = None
    runway: _Name | None = None


class WhatIf(Changes, About):
    kind: Literal["what_if"] = "what_if"
    new_runway: bool = False
    diversion: bool = True

    @model_validator(mode="after")
    def _named(self) -> Self:
        if self.new_runway and not (self.airport and self.runway):
            raise ValueError("a new runway needs its airport and its runway")
        return self

    @property
    def changes(self) -> Changes:
        return Changes(**{name: getattr(self, name) for name in Changes.model_fields})


class Advise(About):
    kind: Literal["advise"] = "advise"


class Explain(About):
    kind: Literal["explain"] = "explain"


class Validate(About):
    kind: Literal["validate"] = "validate"
    share: Annotated[float, Field(ge=0.1, le=0.9)] = 0.5
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0


class RiskyLandings(About):
    kind: Literal["risky_landings"] = "risky_landings"
    beyond: Annotated[float, Field(gt=0, le=1e4)] | None = None


Question = Annotated[
    WhatIf | Advise | Explain | Validate | RiskyLandings, Field(discriminator="kind")
]
