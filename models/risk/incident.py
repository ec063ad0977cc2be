"""The interface that each kind of incident implements, in Stopmargin or in a plug-in.

An incident names its random inputs and computes a safety margin from them. Fitting, the
distribution of work, storage and totals are the same for all incidents. The names in `__all__` are
public.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any

import numpy as np

from stopmargin.models.errors import InputError
from stopmargin.models.flight.runways.runway_end import RunwayEnd
from stopmargin.models.physics.air.wind import HEIGHTS_M
from stopmargin.models.physics.aircraft import Aircraft
from stopmargin.models.risk.assumptions import Assumptions
from stopmargin.models.risk.changes import Changes
from stopmargin.models.risk.notes import Note
from stopmargin.models.risk.wet_grip import WetGrip
from stopmargin.models.risk.wind_model import Wind
from stopmargin.models.serialisation import Bools, Floats
from stopmargin.models.uq.backtest import Test
from stopmargin.models.uq.distributions.marginals import Marginal
from stopmargin.models.uq.distributions.pooling import Evidence, Prior

__all__ = ["Columns", "Floats", "Incident", "Learned", "Prior", "Setting"]  # the public names

Columns = Mapping[str, Floats]
"""Arrays by the name of a measurement or input, with one value for each landing. NaN is unknown."""
Facts = Mapping[str, float]
"""Constants by name that an incident estimates from landings, such as how often reverse is used."""
DIVERTED = 1e6  # a margin above this marks a diversion; no real margin is so large
MODEL_ERROR = "model_error"  # the input that holds the physics model's relative error
HEADWINDS = "headwinds"  # the only measurement with a row of values, by height, for each landing


class AllDiverted(InputError):
    """Nearly every approach is diverted, so a risk per landing is not defined."""


@dataclass(frozen=True)
class Sample:
    """The measurements of one fleet's landings on one runway end. Its length is their number.

    Attributes:
        runway: The runway end.
        measurements: An array of shape (n,) for each measurement, with NaN where it is unknown.
            `HEADWINDS` has shape (n, heights).
    """

    runway: RunwayEnd
    measurements: Columns

    @classmethod
    def unmeasured(cls, runway: RunwayEnd, names: Sequence[str], landings: int) -> "Sample":
        """Return a sample of `landings` landings on `runway`, with NaN for each of `names`."""
        shapes = {
            name: (landings, HEIGHTS_M.size) if name == HEADWINDS else landings for name in names
        }
        return cls(runway, {name: np.full(shape, np.nan) for name, shape in shapes.items()})

    def __len__(self) -> int:
        return len(next(iter(self.measurements.values())))

    def only(self, chosen: Bools) -> "Sample":
        """Return the landings for which the mask `chosen`, of shape (n,), is true."""
        return Sample(self.runway, {name: x[chosen] for name, x in self.measurements.items()})

    def known(self, name: str) -> Floats:
        """Return the finite values of the measurement `name`."""
        return self.measurements[name][np.isfinite(self.measurements[name])]


@dataclass(frozen=True)
class Setting:
    """The fixed circumstances in which landings are simulated.

    Stopmargin builds it and passes it to an incident's methods.

    Attributes:
        aircraft: The fleet's aircraft type, with data such as `typical_mass_kg` and
            `max_landing_mass_kg`.
        runway: The runway end. Its `landing_distance_m` is the landing distance available (LDA).
        assumptions: The values assumed for what recordings cannot show, such as the rates of system
            failures.
        changes: What a what-if study changes. By default nothing is changed.
        wet_grip: What the operator's landings show of the runway's friction when it is wet, if
            anything.
    """

    aircraft: Aircraft
    runway: RunwayEnd
    assumptions: Assumptions
    changes: Changes = field(default_factory=Changes)
    wet_grip: WetGrip | None = None


@dataclass(frozen=True)
class Scenario:
    """One term of the total probability: a discrete case, such as a wet runway with no failure.

    Attributes:
        labels: What defines the case, such as `{"surface": "wet"}`. The risk is broken down by each
            key.
        weight: The case's share of all approaches, divided by the share of approaches that end in a
            landing.
    """

    labels: dict[str, str]
    weight: float


@dataclass(frozen=True)
class Scenarios:
    """All scenarios of a group.

    Attributes:
        terms: The scenarios, whose weighted probabilities add up to the risk per landing.
        diverted_share: The share of approaches that end in a diversion, from 0 to 1.
    """

    terms: tuple[Scenario, ...]
    diverted_share: float


@dataclass(frozen=True)
class SafetyMargins:
    """Two measures of how far each simulated landing is from an incident, each of shape (n,).

    Both are zero or less in an incident, and at least `DIVERTED` where the crew does not land.

    Attributes:
        physical: The safety margin that users are shown, in the incident's `margin_unit`.
        limit_state: The limit-state function that subset simulation follows. It should fall
            steadily toward every failure.
    """

    physical: Floats
    limit_state: Floats

    def with_diversions(self, shortfall: Floats | float) -> "SafetyMargins":
        """Return these margins with a diversion marked wherever `shortfall` is positive.

        The mark is `DIVERTED + shortfall`, so that it slopes toward the approaches that land.
        """
        diverted, mark = shortfall > 0, DIVERTED + shortfall
        return SafetyMargins(
            np.where(diverted, mark, self.physical), np.where(diverted, mark, self.limit_state)
        )


@dataclass(frozen=True)
class Learned:
    """What an incident estimates from the landings, apart from the distribution of its inputs.

    Stopmargin passes it to `Incident.margin`. It is empty for an incident that defines only
    `priors` and `margin`.

    Attributes:
        facts: Constants by name, such as the share of landings without reverse thrust.
        notes: Remarks to show with the result. A plain string becomes a note of kind `OTHER`.
        wind: The model of the headwind by height, for an incident in the air; otherwise None.
    """

    facts: dict[str, float]
    notes: tuple[Note | str, ...] = ()
    wind: Wind | None = None


class Incident(ABC):
    """A kind of incident whose probability per landing Stopmargin estimates.

    A subclass sets `name` and `measurements`, and implements `priors` and `margin`. Stopmargin fits
    the inputs' joint distribution to the recorded landings, and estimates the probability that the
    margin is zero or less. A package adds an incident by naming the class as an entry point in the
    group `stopmargin.incidents`. Only those two methods and the four attributes below are public.

    Attributes:
        name: The incident's name in commands and results. It is unique, starts with a lower-case
            letter, and has at most 40 lower-case letters, digits and underscores.
        measurements: The keys of the landing measurements that it reads; at least one.
        margin_unit: The unit of the safety margin, written as the end of a JSON key, such as "m"
            (the default) or "mps".
        margin_meaning: A few words that tell people what the safety margin is.

    Examples:
        An aircraft lands with more kinetic energy than its brakes should absorb:

        >>> import numpy as np
        >>> from stopmargin.models.risk.incident import Incident, Learned, Prior
        >>> class HotBrakes(Incident):
        ...     name = "hot_brakes"
        ...     measurements = ("mass_kg", "touchdown_ground_speed_mps")
        ...     margin_unit = "mj"
        ...     margin_meaning = "the energy that the brakes could still take"
        ...
        ...     def priors(self, setting):
        ...         mass = setting.aircraft.typical_mass_kg
        ...         return {
        ...             "mass_kg": Prior(mass, 3500, 1200, 3000, 0, 1.3 * mass, "upper"),
        ...             "touchdown_ground_speed_mps": Prior(65, 4, 2, 5, 20, 110, "upper"),
        ...         }
        ...
        ...     def margin(self, setting, learned, x):
        ...         return 200 - x["mass_kg"] * x["touchdown_ground_speed_mps"] ** 2 / 2e6

        Of two landings at 60 t, the one at 90 m/s is an incident. This margin does not use the
            setting, so the example passes None.

        >>> x = {"mass_kg": np.full(2, 60e3), "touchdown_ground_speed_mps": np.array([70.0, 90.0])}
        >>> HotBrakes().margin(None, Learned({}), x).tolist()
        [53.0, -43.0]
    """

    name: str
    measurements: tuple[str, ...]
    margin_unit: str = "m"
    margin_meaning: str = "the margin"

    # The attributes from here on are not public.
    # The measurements without which it has no figure, each with its channels in words.
    requires: Mapping[str, str] = MappingProxyType({})
    # The measurement that the model predicts, on which it is calibrated and backtested.
    output: str | None = None
    # The input that holds the residual: the part of the output that the physics does not explain.
    error: str | None = None
    # Discrete inputs such as the flap setting, each with the noise of its readings.
    categories: Mapping[str, float] = MappingProxyType({})
    # The names of the assumptions that it uses, and of those that only weight its scenarios.
    assumptions: tuple[str, ...] = ()
    weight_only_assumptions: frozenset[str] = frozenset()
    # Those that act only through the marginals of `assumed`.
    input_only_assumptions: frozenset[str] = frozenset()
    # The fields of `Changes` that act on it.
    applicable_changes: frozenset[str] = frozenset()
    # For an incident in the air, the part of HEIGHTS_M in which the wind acts on it.
    band: slice | None = None
    # The scenario label whose values are mirror images, such as the side of the runway.
    mirrored: str | None = None
    # The one of its `consequences` that is a speed. The others are 1 or 0.
    severity_speed: str | None = None
    # Whether roll-outs identify the aircraft's coefficients, and a regression the model's error.
    identifies: bool = False
    # Whether its limit-state function differs from its safety margin.
    has_own_limit_state: bool = False
    # A costly model's sample sizes are divided by this power of two.
    sample_divisor: int = 1

    @abstractmethod
    def priors(self, setting: Setting) -> dict[str, Prior]:
        """Return the prior of each random input that recordings can show.

        Each input's distribution is fitted to the runway's landings, and partially pooled with the
        fleet's other runways and with this prior.

        Args:
            setting: The aircraft type, the runway end and the assumptions.

        Returns:
            A `Prior` for each input, in the input's unit. Its key is the name of the measurement in
                `measurements` that records the input.
        """

    @abstractmethod
    def margin(self, setting: Setting, learned: Learned, x: Columns) -> Floats:
        """Return each simulated landing's safety margin; zero or less is an incident.

        An incident with several scenarios uses the one chosen for sensitivity analysis.

        Args:
            setting: The aircraft type, the runway end and the assumptions.
            learned: What the incident has estimated from the recorded landings.
            x: An array of shape (n,) for each input, by the input's name and in its unit.

        Returns:
            The safety margins in `margin_unit`, with shape (n,).
        """

    def assumed(self, assumptions: Assumptions) -> dict[str, Marginal]:
        """Return the marginal of each input that recordings cannot show, from `assumptions`."""
        return {}

    def runway_inputs(self, setting: Setting) -> dict[str, tuple[Marginal, Evidence]]:
        """Return the inputs that belong to the runway of `setting`, and are not fitted by fleet."""
        return {}

    def comparable(self, x: Columns, runway: RunwayEnd, setting: Setting, facts: Facts) -> Columns:
        """Return the landings `x`, observed on `runway`, as if they were made in `setting`.

        This removes the differences that `facts` explain, before the landings are pooled. `flown`
        puts back those that depend on the scenario.
        """
        return x

    def flown(
        self, setting: Setting, learned: Learned, labels: Mapping[str, str], x: Columns
    ) -> Columns:
        """Return the inputs `x` as they are flown in the scenario with `labels`.

        The typical accident is described by these. The other arguments are those of `margin`.
        """
        return x

    def consequences(
        self, setting: Setting, learned: Learned, labels: Mapping[str, str], x: Columns
    ) -> Columns:
        """Return what describes the severity of the incidents `x`, by name.

        Only an incident that sets `severity_speed` needs this. The arguments are those of
        `margins`.
        """
        raise NotImplementedError

    def tests(
        self, setting: Setting, learned: Learned, held_out: Columns, input_sample: Columns
    ) -> list[Test]:
        """Return the incident's own parts of a backtest.

        Args:
            setting: The setting of a model that was fitted without the held-out landings.
            learned: What that model has estimated.
            held_out: The result of `observe` for the held-out landings.
            input_sample: A random sample from that model's inputs.
        """
        return []

    def refined(
        self, fleet: Sequence[Sample], setting: Setting
    ) -> tuple[Assumptions, Sequence[Note | str]]:
        """Return the assumptions of `setting` updated by the landings of `fleet`, and notes."""
        return setting.assumptions, []

    def facts(self, fleet: Sequence[Sample], setting: Setting) -> dict[str, float]:
        """Return the constants that hold on all runways, from the samples `fleet` in `setting`."""
        return {}

    def observe(self, sample: Sample, setting: Setting, facts: Facts) -> Columns:
        """Return the inputs of `priors`, the categories and the output of each recorded landing.

        Args:
            sample: The n landings on one runway end.
            setting: The setting on that runway end.
            facts: The result of `facts`.

        Returns:
            An array of shape (n,) for each quantity, with NaN where it is unknown.
        """
        return sample.measurements

    def errors(self, setting: Setting, facts: Facts, sample: Sample, x: Columns) -> Floats:
        """Return the `MODEL_ERROR` with which each landing's inputs give its recorded output.

        Only an incident that sets `identifies` needs this.

        Args:
            setting: The setting on the sample's runway end.
            facts: The result of `facts`.
            sample: The n recorded landings.
            x: Their inputs, each of shape (n,) and without gaps.
        """
        raise NotImplementedError

    def learn(
        self,
        own: Sample,
        fleet: Sequence[Sample],
        setting: Setting,
        facts: Facts,
        input_sample: Columns,
    ) -> Learned:
        """Return what the incident estimates for one runway end.

        Args:
            own: The landings on this runway end.
            fleet: Those landings, followed by the samples of the fleet's other runway ends.
            setting: The setting on this runway end.
            facts: The result of `facts`.
            input_sample: A random sample from the inputs' fitted distribution.
        """
        return Learned(dict(facts))

    def scenarios(self, setting: Setting, learned: Learned, input_sample: Columns) -> Scenarios:
        """Return the scenarios and their weights in `setting`. By default there is one.

        `input_sample` is a random sample of the inputs, from which the share of diversions is
        estimated with the constants in `learned`.
        """
        return Scenarios((Scenario({}, 1.0),), 0.0)

    def margins(
        self, setting: Setting, learned: Learned, labels: Mapping[str, str], x: Columns
    ) -> SafetyMargins:
        """Return the safety margin and the limit-state function in the scenario with `labels`.

        The other arguments are those of `margin`.
        """
        return SafetyMargins(margin := self.margin(setting, learned, x), margin)

    def outputs(
        self, setting: Setting, learned: Learned
    ) -> list[tuple[float, Callable[[Columns], Floats]]]:
        """Return the model of `output` under the conditions of the recorded landings.

        Each pair is a case's share of the landings, and a function from the inputs to the output in
        that case. The arguments are those of `margin`.
        """
        return []

    def concern_threshold(self, setting: Setting) -> float:
        """Return the value of `output` above which a landing in `setting` is a concern."""
        raise NotImplementedError

    def derived(self, setting: Setting, learned: Learned, x: Columns) -> Columns:
        """Return quantities that follow from the inputs and mean more to an analyst than they do.

        Each has shape (n,). The arguments are those of `margin`.
        """
        return learned.wind.shear(x) if learned.wind else {}

    def findings(
        self, setting: Setting, learned: Learned, draw: Callable[[Floats], Columns], d: int
    ) -> dict[str, Any]:
        """Return further JSON values for the result to show.

        Args:
            setting: As for `margin`.
            learned: As for `margin`.
            draw: Maps independent standard normal scores, of shape (d, n), to the inputs.
            d: The number of inputs.
        """
        return {}

    def limits(self, changes: Changes) -> dict[str, tuple[float, float]]:
        """Return the lowest and highest value of each input that `changes` restricts."""
        return {}

    def affected(self, setting: Setting, x: Columns) -> Bools | bool:
        """Return which of the landings `x` the changes in `setting` alter, apart from `limits`.

        The result has shape (n,), or is one truth value for all landings.
        """
        return False

    def mitigations(self, setting: Setting) -> list[Changes]:
        """Return the standard mitigations in `setting`, which `stopmargin advise` ranks."""
        return []
