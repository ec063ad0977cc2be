"""The typed parts of a result, which say how its probability came about.

Commands that only list results import this module, so it imports neither numba nor SciPy.
"""

import inspect
import re
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, SerializeAsAny

# Serialised as "any", a NaN or an infinity becomes null, which is all that JSON has for them.
Number = Annotated[float | None, SerializeAsAny()]
Range = tuple[Number, Number]
UNTESTED = "too few landings"  # the verdict where no backtest could be made


def _describe(schema: dict[str, Any], cls: type["Documented"]) -> None:
    """Copy the `Attributes:` of a class and its bases into its JSON schema."""
    for base in reversed(cls.__mro__):
        summary, _, attributes = inspect.cleandoc(base.__doc__ or "").partition("\nAttributes:")
        schema["description"] = summary.partition("\n\n")[0].strip()
        for name, text in re.findall(r"\n {4}(\w+): (.*(?:\n {8}.*)*)", attributes):
            schema["properties"][name]["description"] = " ".join(text.split())
    cls.adjust_schema(schema)


class Documented:
    """A base for dataclasses whose docstring's `Attributes:` also describe their JSON keys."""

    __pydantic_config__ = ConfigDict(json_schema_extra=_describe)

    @classmethod
    def adjust_schema(cls, schema: dict[str, Any]) -> None:
        """Change the JSON `schema` in place, where the published keys differ from the fields."""


@dataclass(frozen=True)
class DataSources(Documented):
    """The data behind the inputs, as shares that add up to 1.

    Attributes:
        runway: The share of the fleet's landings on this runway.
        fleet: The share of the fleet's landings on other runways.
        prior: The share of the priors for the aircraft type.
    """

    runway: float
    fleet: float
    prior: float


@dataclass(frozen=True)
class BacktestQuantile(Documented):
    """One predicted quantile of the output, compared with the held-out landings.

    Attributes:
        level: The share of landings that should lie below it.
        predicted: The predicted quantile, in the output's unit.
        observed: That of the held-out landings; null if they are too few to reach it.
        expected_beyond: How many of them should lie above the prediction.
        observed_beyond: How many do.
    """

    level: float
    predicted: Number
    observed: Number
    expected_beyond: float
    observed_beyond: int


@dataclass(frozen=True)
class BacktestTest(Documented):
    """One test of a backtest, beside that of the output's quantiles.

    Attributes:
        name: "forces", "dry_landings", "wet_landings", "friction_limited" or "runway_length".
        p_value: The probability of so large a disagreement, if the model is right.
        passed: Whether the model passed it.
        finding: What was predicted and what was seen, in words.
    """

    name: str
    p_value: Number
    passed: bool
    finding: str


@dataclass(frozen=True)
class BacktestVerdict(Documented):
    """The worst verdict among the backtests of a total's runways.

    Attributes:
        verdict: "agrees", "disagrees" or "too few landings".
    """

    verdict: str


@dataclass(frozen=True)
class BacktestSummary(BacktestVerdict):
    """How a model fitted to some landings predicts the others. Untested, its figures are null.

    Attributes:
        fitted: The number of landings to which the model was fitted.
        held_out: The number with which it was compared.
        chi_square: The statistic for the median and the 90 % quantile, with 2 degrees of freedom.
        p_value: The p-value of that statistic.
        tail_p_value: The p-value of the count of landings beyond the 99 % quantile.
        quantiles: The comparison at each quantile.
        splits: How many splits of the landings were tried. The figures are those of the last.
        tests: The further tests for which there were enough landings.
    """

    fitted: int | None
    held_out: int | None
    chi_square: Number
    p_value: Number
    tail_p_value: Number
    quantiles: tuple[BacktestQuantile, ...]
    splits: int | None
    tests: tuple[BacktestTest, ...] = ()


@dataclass(frozen=True)
class OutputMoments(Documented):
    """The first four moments of the output's distribution.

    Attributes:
        mean: The mean, in the output's unit.
        sd: The standard deviation, in the output's unit.
        skewness: The skewness.
        kurtosis: The kurtosis, which is 3 for a normal distribution.
    """

    mean: Number
    sd: Number
    skewness: Number
    kurtosis: Number


@dataclass(frozen=True)
class CalibrationSummary(Documented):
    """How the inputs were shifted so that the model reproduces the recorded output.

    Attributes:
        shifts: The shift of each input, in its standard deviations.
        observed: The moments of the recorded output.
        before: The model's moments without the shifts.
        after: The model's moments with them.
        p_value_before: The p-value of the fit without the shifts.
        p_value_after: The p-value of the fit with them.
        verdict: "good" or "revise the model".
        surrogate_error: The leave-one-out error of the polynomial surrogate, over the variance.
    """

    shifts: dict[str, Number]
    observed: OutputMoments
    before: OutputMoments
    after: OutputMoments
    p_value_before: Number
    p_value_after: Number
    verdict: str
    surrogate_error: Number


@dataclass(frozen=True)
class Coefficient(Documented):
    """One of the aircraft's coefficients, as identified from the fleet's roll-outs.

    Attributes:
        prior: The value in the aircraft type's data.
        value: The value that the model uses.
        interval: Its 95 % interval.
        from_data: The share of the prior's variance that the roll-outs remove.
    """

    prior: Number
    value: Number
    interval: Range
    from_data: Number


@dataclass(frozen=True)
class IdentifiedCoefficients(Documented):
    """The drag and reverse thrust that the fleet's roll-outs show.

    Attributes:
        roll_outs: The number of roll-outs that were used.
        rejected: Whether they lie so far from the type's data that those were kept instead.
        drag_coefficient: The drag coefficient on the ground.
        spoiler_drag_coefficient: What the spoilers add to it.
        reverse_thrust_n: The reverse thrust, in newtons.
    """

    roll_outs: int
    rejected: bool
    drag_coefficient: Coefficient
    spoiler_drag_coefficient: Coefficient
    reverse_thrust_n: Coefficient


@dataclass(frozen=True)
class ErrorCorrection(Documented):
    """The regression that corrects the model's error on the fleet's recorded landings.

    Attributes:
        landings: The number of landings to which it was fitted.
        mean: The mean error, as a share of the roll.
        sd: The error's standard deviation, as a share of the roll.
        factors: The inputs on which the error depends.
    """

    landings: int
    mean: Number
    sd: Number
    factors: tuple[str, ...]


@dataclass(frozen=True)
class WindSummary(Documented):
    """The model of the gusts on the approach.

    Attributes:
        model: An expansion of recorded profiles or, with too few of those, a standard spectrum.
        profiles: The number of recorded profiles behind it.
        terms: The number of terms of the expansion.
        gust_variance_kept: The share of the gusts' variance that those terms hold.
    """

    model: Literal["Karhunen-Loève", "von Kármán"]
    profiles: int
    terms: int
    gust_variance_kept: Number


@dataclass(frozen=True)
class FittedInput(Documented):
    """The marginal distribution of one input, in the SI unit that ends the input's name.

    Attributes:
        family: The family of the distribution.
        median: Its median.
        middle_90: Its 5 % and 95 % quantiles.
        measured: The number of values recorded on this runway; null if it is not fitted to them.
        rests_on: The shares of "runway", "fleet" and "prior" in its mean, or "assumption": 1.
        tail_p_value: The p-value of the fit in the harmful tail; null if it was not tested.
    """

    family: str
    median: Number
    middle_90: Range
    measured: int | None
    rests_on: dict[str, Number]
    tail_p_value: Number

    @property
    def is_assumed(self) -> bool:
        """Whether no recording informs this input."""
        return "assumption" in self.rests_on or self.rests_on.get("prior") == 1


@dataclass(frozen=True)
class PairCopula(Documented):
    """One pair of the vine copula that joins the inputs.

    Attributes:
        inputs: The two inputs that depend on each other.
        given: The inputs on which the pair is conditioned.
        family: The family of the copula.
        rotation: Its rotation, in degrees.
        parameters: Its parameters.
    """

    inputs: tuple[str, str]
    given: tuple[str, ...]
    family: str
    rotation: int
    parameters: tuple[Number, ...]


@dataclass(frozen=True)
class SobolIndex(Documented):
    """One input's shares of the variance of the safety margin.

    Attributes:
        first_order: The share that it explains alone.
        first_order_interval: The 95 % interval of that share.
        total_order: The share in which it has a part, alone or with other inputs.
        total_order_interval: The 95 % interval of that share.
    """

    first_order: Number
    first_order_interval: Range
    total_order: Number
    total_order_interval: Range


@dataclass(frozen=True)
class InputShift(Documented):
    """How one input differs between incidents and ordinary landings.

    Attributes:
        input: The input's name, which ends in its SI unit.
        ordinary: Its median in all landings.
        accident: Its median in incidents.
        apart: The absolute mean normal score of the incidents among ordinary landings.
    """

    input: str
    ordinary: Number
    accident: Number
    apart: Number


@dataclass(frozen=True)
class Severity(Documented):
    """How severe the overruns are, and what they have in common.

    Attributes:
        end_speed_mps: The ground speed at the runway's end that half ("0.5") and nine tenths
            ("0.9") of the overruns stay below.
        probability_beyond_m: The probability per landing of passing the end by 60, 90 and 240 m.
        probability_beyond_safety_area: That of passing the safety area; null unless every runway
            behind this result has one set.
        share_beyond_touchdown_zone: The share of the overruns that touch down beyond the zone.
        share_with_tailwind: The share that land with a tailwind of 5 kt or more.
    """

    end_speed_mps: dict[str, Number]
    probability_beyond_m: dict[str, Number]
    probability_beyond_safety_area: Number
    share_beyond_touchdown_zone: Number
    share_with_tailwind: Number


@dataclass(frozen=True)
class ScenarioRisk(Documented):
    """One scenario's term of the total probability.

    Attributes:
        labels: What defines the scenario, such as "surface": "wet". Each label is a key.
        weight: Its share of approaches, over the share of all approaches that land.
        probability: The probability of the incident in this scenario.
        cov: The coefficient of variation of that estimate.
        method: The method that gave it.
        beta_posterior: The two parameters of the beta posterior from subset simulation, or else of
            the beta distribution with the mean and variance of the estimate.
    """

    labels: dict[str, str]
    weight: Number
    probability: Number
    cov: Number
    method: Literal["importance sampling", "subset simulation"]
    beta_posterior: Range | None

    @classmethod
    def adjust_schema(cls, schema: dict[str, Any]) -> None:
        """Put the labels beside the other keys, as they are published."""
        description = schema["properties"].pop("labels")["description"]
        schema["additionalProperties"] = {"type": "string", "description": description}
        schema["required"].remove("labels")
