"""The settings of a refresh and its estimator."""

from typing import Annotated, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    Field,
)
from pydantic_settings import NoDecode


def _listed(names: object) -> object:
    return names.replace(",", " ").split() if isinstance(names, str) else names


class EstimationSettings(BaseModel):
    """The settings of a refresh and its estimator."""

    seed: Annotated[int, Field(ge=0)] = Field(
        default=0,
        title="Random seed",
        description="The same seed gives the same results. `--seed` overrides it.",
    )
    target_cov: Annotated[float, Field(gt=0, le=1)] = Field(
        default=0.05,
        title="Target coefficient of variation",
        description="Sampling goes on until the coefficient of variation (c.o.v.) of each "
        "runway's probability is below this. Halving it takes about four times the "
        "samples.",
    )
    sampler: Literal["adaptive", "conditional", "metropolis"] = Field(
        default="adaptive",
        title="Markov chain sampler of subset simulation",
        description="Adaptive conditional sampling, plain conditional sampling, or "
        "component-wise Metropolis.",
    )
    method: Literal["auto", "subset"] = Field(
        default="auto",
        title="Method of a refresh",
        description="`auto` uses importance sampling wherever its diagnostics pass. `subset` uses "
        "subset simulation alone, with each group's Markov chains spread over all workers; it is "
        "slower. `--method` overrides it.",
    )
    audit_one_in: Annotated[int, Field(ge=0)] = Field(
        default=40,
        title="Groups for each one that is audited",
        description="Of the groups that a refresh estimates, one in this many is estimated again "
        "by subset simulation, and gets a note if the two figures disagree. 0 audits none.",
    )
    incidents: Annotated[list[str], NoDecode, BeforeValidator(_listed)] = Field(
        default=[],
        title="Incidents that a refresh covers",
        description="Their names, as a list or as `overrun,veer_off`. If it is empty, a refresh "
        "covers all.",
    )
    refresh_window_days: Annotated[int, Field(ge=1, le=100_000)] | None = Field(
        default=None,
        title="Age of the oldest flights used, days",
        description="A run uses the whole months that reach into this many past days, so that the "
        "day on which a landing drops out does not date it. It applies to every refresh, a "
        "command's too. Without it, all flights are used.",
    )
