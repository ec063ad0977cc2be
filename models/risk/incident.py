"""What an incident has to define. Fitting, fan-out, storage and totals are the same for all."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from stopmargin.models.flight.runways import RunwayEnd
from stopmargin.models.physics.aircraft import Aircraft
from stopmargin.models.plain import Floats
from stopmargin.models.risk.assumptions import Assumptions
from stopmargin.models.uq.margins import Margin
from stopmargin.models.uq.pooling import Prior

Columns = Mapping[str, Floats]  # by measurement or input; NaN is unknown
DIVERTED = 1e6  # no margin of a landing is this large


@dataclass(frozen=True)
class Sample:
    """The measurements of one fleet's landings on one runway end."""

    runway: RunwayEnd
    measurements: Columns

    def __len__(self) -> int:
        return len(next(iter(self.measurements.values())))


@dataclass(frozen=True)
class Setting:
    aircraft: Aircraft
    runway: RunwayEnd
    assumptions: Assumptions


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

    def priors(self, setting: Setting) -> dict[str, Prior]:
        """The inputs that recordings can give."""

    def assumed(self, assumptions: Assumptions) -> dict[str, Margin]:
        """The inputs that they cannot."""

    def observe(self, sample: Sample, aircraft: Aircraft) -> Columns:
        """The inputs of `priors`, for each landing."""

    def learn(
        self, own: Sample, fleet: Sequence[Sample], setting: Setting, typical: Columns
    ) -> Learned: ...

    def scenarios(self, setting: Setting, learned: Learned, typical: Columns) -> Scenarios: ...

    def margins(
        self, setting: Setting, learned: Learned, labels: Mapping[str, str] | None
    ) -> Callable[[Columns], Margins]:
        """In one scenario. Without labels, in the one that the Sobol indices are for."""

    def predict(self, setting: Setting, learned: Learned, typical: Columns) -> Columns:
        """Quantities that can be held against the recorded landings."""
