"""What an incident has to define. Fitting, fan-out, storage and totals are the same for all."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from stopmargin.models.errors import InputError
from stopmargin.models.flight.runways import RunwayEnd
from stopmargin.models.physics.aircraft import Aircraft
from stopmargin.models.plain import Bools, Floats
from stopmargin.models.risk.assumptions import Assumptions
from stopmargin.models.risk.changes import Changes
from stopmargin.models.uq.margins import Margin
from stopmargin.models.uq.pooling import Prior

Columns = Mapping[str, Floats]  # by measurement or input; NaN is unknown
DIVERTED = 1e6  # no margin of a landing is this large
MODEL_ERROR = "model_error"  # the input that corrects the physics, where landings show its error


class AllDiverted(InputError):
    """So there is no risk per landing."""


@dataclass(frozen=True)
class Sample:
    """The measurements of one fleet's landings on one runway end."""

    runway: RunwayEnd
    measurements: Columns

    def __len__(self) -> int:
        return len(next(iter(self.measurements.values())))

    def only(self, chosen: Bools) -> "Sample":
        return Sample(self.runway, {name: x[chosen] for name, x in self.measurements.items()})

    def known(self, name: str) -> Floats:
        return self.measurements[name][np.isfinite(self.measurements[name])]


@dataclass(frozen=True)
class Setting:
    aircraft: Aircraft
    runway: RunwayEnd
    assumptions: Assumptions
    changes: Changes = field(default_factory=Changes)


@dataclass(frozen=True)
class Scenario:
    """One term of the total probability."""

    labels: dict[str, str]  # such as surface: wet; the risk is broken down by each
    weight: float  # its share of approaches, over the share of all approaches that land


@dataclass(frozen=True)
class Scenarios:
    terms: tuple[Scenario, ...]
    diverted_share: float


@dataclass(frozen=True)
class Margins:
    """Both are at or below 0 in an incident, and above DIVERTED where the crew does not land."""

    physical: Floats  # what users are shown
    guide: Floats  # what subset simulation follows: it should fall steadily toward every failure


@dataclass(frozen=True)
class Learned:
    """What an incident takes from the landings, beside the distribution of its inputs."""

    facts: dict[str, float]
    notes: tuple[str, ...]


class Incident(Protocol):
    """`typical` is a sample of the inputs, by name."""

    name: str
    measurements: tuple[str, ...]  # those that it reads
    output: str  # the measurement that its model predicts, and is held against
    categories: Mapping[str, float]  # measured settings, each with the noise of its reading
    weighing: frozenset[str]  # the assumptions that change only the weights of scenarios

    def priors(self, setting: Setting) -> dict[str, Prior]:
        """The inputs that recordings can give."""

    def assumed(self, assumptions: Assumptions) -> dict[str, Margin]:
        """The inputs that they cannot."""

    def observe(self, sample: Sample, aircraft: Aircraft) -> Columns:
        """The inputs of `priors`, the categories and the output, for each landing."""

    def facts(self, fleet: Sequence[Sample]) -> dict[str, float]:
        """Those that are the same for the whole fleet."""

    def errors(
        self, setting: Setting, facts: Mapping[str, float], sample: Sample, x: Columns
    ) -> Floats:
        """For each landing, the MODEL_ERROR that makes its inputs x give its output."""

    def learn(
        self, own: Sample, fleet: Sequence[Sample], setting: Setting, typical: Columns
    ) -> Learned: ...

    def scenarios(self, setting: Setting, learned: Learned, typical: Columns) -> Scenarios: ...

    def margins(
        self, setting: Setting, learned: Learned, labels: Mapping[str, str] | None
    ) -> Callable[[Columns], Margins]:
        """In one scenario. Without labels, in the one that the Sobol indices are for."""

    def outputs(
        self, setting: Setting, learned: Learned
    ) -> list[tuple[float, Callable[[Columns], Floats]]]:
        """The output under the conditions of the recorded landings: cases, and their shares."""

    def limits(self, changes: Changes) -> dict[str, tuple[float, float]]:
        """The inputs that a what-if confines."""

    def affected(self, setting: Setting, x: Columns) -> Bools:
        """The landings that the setting's changes would alter, other than by those limits."""

    def measures(self, setting: Setting) -> list[Changes]:
        """The standard ones, which `advise` ranks."""
