"""A result as users see it, for one group or as a total, and its published JSON form.

Commands that only list results import this module, so it imports neither numba nor SciPy.

To add a key, give `Result` a field of type `WithFigure[...]` or `OfGroup[...]` that defaults to
None, and describe it under `Attributes:`. Storage, JSON and the OpenAPI schema follow from that.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import model_validator

from stopmargin.models import serialisation
from stopmargin.models.risk.assumptions import Assumed
from stopmargin.models.risk.notes import Note, NoteKind
from stopmargin.models.risk.results import components as c

T = TypeVar("T")
WithFigure = Annotated[T | None, "with figure"]  # JSON has the key only beside a probability
OfGroup = Annotated[T | None, "of group"]  # likewise, and never for a total
Status = Literal["ok", "imprecise", "upper_bound", "unavailable", "failed", "incomplete"]
Interval = tuple[float, float]
_MARGIN = "margin_one_in_a_million"
_SCENARIO_KEYS = {one.name for one in fields(c.ScenarioRisk)} - {"labels"}


@dataclass(frozen=True)
class Subject(c.Documented):
    """What a result is about.

    Attributes:
        incident: The incident's name, such as "overrun".
        operator: The operator's name.
        fleet: The fleet's name; null in an airport's total.
        airport: The airport's ICAO code; null in a fleet's total.
        runway: The runway end's name; null in a total.
    """

    incident: str
    operator: str
    fleet: str | None
    airport: str | None
    runway: str | None

    @property
    def level(self) -> str:
        """Whether this is about a "runway", or is the total of an "airport" or a "fleet"."""
        return "runway" if self.runway else ("airport" if self.airport else "fleet")


@dataclass(frozen=True)
class Figures(Subject):
    """The main figures of a result, which are also kept for its history.

    Attributes:
        landings: The number of recorded landings.
        status: "ok"; "imprecise" if the target coefficient of variation was not met;
            "upper_bound" if the risk is too small to resolve; "unavailable" if a channel is
            missing; "failed"; or "incomplete" for a total that lacks a group.
        probability: The probability of the incident per landing made.
        cov: The coefficient of variation of that estimate, from sampling.
        interval: The 95 % interval from sampling error alone.
        data_interval: The 95 % interval that also allows for the limited number of landings.
        credible_interval: The 95 % interval that also allows for the assumptions and the
            aircraft's data.
        margin_one_in_a_million: The safety margin that one landing in a million falls below. Its
            key ends in the incident's unit, as in margin_one_in_a_million_m.
    """

    landings: int
    status: Status
    probability: float | None = None
    cov: float | None = None
    interval: Interval | None = None
    data_interval: Interval | None = None
    credible_interval: Interval | None = None
    margin_one_in_a_million: float | None = None

    @classmethod
    def adjust_schema(cls, schema: dict[str, Any]) -> None:
        """Let the margin's key end in any unit."""
        schema["patternProperties"] = {f"^{_MARGIN}_": schema["properties"].pop(_MARGIN)}
        schema["additionalProperties"] = True


@dataclass(frozen=True)
class Result(Figures):
    """The risk of one incident for a group (one fleet on one runway end), or a total over groups.

    Attributes:
        margin_unit: The unit that ends the margin's key; None stands for the incident's.
        diverted_share: The share of approaches that the model diverts.
        shares: The shares of the probability, by the kind of a scenario's label and its value.
        notes: Remarks that qualify the result, or say why it has no figure.
        landings_left_out: The number of further landings that were not used, because a review
            marked one of their events as a data fault.
        margin: What the safety margin measures.
        output: The measurement that the model predicts and is compared with.
        output_quantiles: The key that `output` names holds its predicted quantiles, by level.
        budget: Each source's share of the variance behind the credible interval.
        budget_by_assumption: Each assumption's share of that variance.
        severity: How fast and how far the overruns go; null for other incidents.
        aircraft: The ICAO designator of the aircraft type.
        landing_distance_available_m: The runway's landing distance available (LDA).
        rests_on: The data behind the inputs, weighted by their total Sobol indices.
        backtest: How well the model predicts landings to which it was not fitted.
        calibration: How the inputs were calibrated; null if they were not.
        identified: The coefficients from the roll-outs; null if the incident uses none.
        correction: The correction of the model's error; null if there is none.
        wind: The model of the gusts; null if the incident has none.
        facts: Numbers that the incident takes from the landings, beside its inputs.
        findings: Any other key is a finding of the incident's own, such as "shear".
        inputs: The distribution of each input.
        dependence: The pairs of the vine copula; none if the inputs are taken as independent.
        sobol_indices: The Sobol indices of each input.
        typical_accident: How the inputs differ in incidents, the largest shift first.
        scenarios: The scenarios in which a failure was sampled.
        assumptions: The assumptions that the incident uses. In a total, one that differs between
            its groups is null.
    """

    margin_unit: str | None = None
    diverted_share: float | None = None
    shares: dict[str, dict[str, float]] | None = None
    notes: tuple[Note, ...] = ()
    landings_left_out: int = 0
    margin: WithFigure[str] = None
    output: WithFigure[str] = None
    output_quantiles: dict[str, c.Number] | None = None
    budget: WithFigure[Mapping[str, c.Number]] = None
    budget_by_assumption: WithFigure[Mapping[str, c.Number]] = None
    severity: WithFigure[c.Severity] = None
    aircraft: OfGroup[str] = None
    landing_distance_available_m: OfGroup[float] = None
    rests_on: WithFigure[c.DataSources] = None
    backtest: WithFigure[c.BacktestSummary | c.BacktestVerdict] = None
    calibration: OfGroup[c.CalibrationSummary] = None
    identified: OfGroup[c.IdentifiedCoefficients] = None
    correction: OfGroup[c.ErrorCorrection] = None
    wind: OfGroup[c.WindSummary] = None
    facts: OfGroup[dict[str, c.Number]] = None
    findings: dict[str, Any] = field(default_factory=dict)
    inputs: OfGroup[dict[str, c.FittedInput]] = None
    dependence: OfGroup[tuple[c.PairCopula, ...]] = None
    sobol_indices: OfGroup[dict[str, c.SobolIndex]] = None
    typical_accident: OfGroup[tuple[c.InputShift, ...]] = None
    scenarios: OfGroup[tuple[c.ScenarioRisk, ...]] = None
    assumptions: WithFigure[dict[str, Assumed | bool | float | str | None]] = None

    def as_json(self) -> dict[str, Any]:
        """Return the JSON object that the commands print and the API serves."""
        document: dict[str, Any] = {}
        absent = set() if self.aircraft else _names(Result, "of group")
        if self.probability is None:
            absent = absent | _names(Result, "with figure")
        for key, value in serialisation.dump(self).items():
            if key == _MARGIN:
                document[f"{key}_{self.margin_unit or _margin_unit_of(self.incident)}"] = value
            elif key == "notes":
                document["notes"] = [note["text"] for note in value]
                document["note_kinds"] = [note["kind"] for note in value]
            elif key == "output_quantiles":
                document |= {self.output: value} if self.output and value else {}
            elif key == "findings":
                document |= value
            elif key == "scenarios" and value:
                document[key] = [scenario.pop("labels") | scenario for scenario in value]
            elif key != "margin_unit" and key not in absent:
                document[key] = value
        return document

    @classmethod
    def from_json(cls, document: Mapping[str, Any]) -> Self:
        """Return the result whose `as_json` is `document`."""
        return serialisation.load(cls, cls._fields_of(document))

    @classmethod
    def _fields_of(cls, document: Mapping[str, Any]) -> dict[str, Any]:
        rest = dict(document)
        known = _names(cls) - {"margin_unit", "output_quantiles", "findings"}
        found = {key: rest.pop(key) for key in document if key in known}
        if key := next((key for key in rest if key.startswith(f"{_MARGIN}_")), None):
            found |= {_MARGIN: rest.pop(key), "margin_unit": key.removeprefix(f"{_MARGIN}_")}
        if kinds := rest.pop("note_kinds", None):
            notes = zip(kinds, found["notes"], strict=True)
            found["notes"] = [{"kind": kind, "text": text} for kind, text in notes]
        if found.get("scenarios"):
            found["scenarios"] = [
                one | {"labels": {k: v for k, v in one.items() if k not in _SCENARIO_KEYS}}
                for one in found["scenarios"]
            ]
        quantiles = rest.pop(found.get("output") or "", None)
        return found | {"output_quantiles": quantiles, "findings": rest}

    @model_validator(mode="before")
    @classmethod
    def _accept_nested_details(cls, data: Any) -> Any:
        """Load the groups that version 0.1.0 stored, whose later keys are under "details"."""
        if not (isinstance(data, dict) and "details" in data):
            return data
        return cls._fields_of({k: v for k, v in data.items() if k != "details"} | data["details"])

    @classmethod
    def adjust_schema(cls, schema: dict[str, Any]) -> None:
        """Describe the keys as `as_json` writes them."""
        super().adjust_schema(schema)
        keys = schema["properties"]
        del keys["margin_unit"]
        others = (keys.pop(name)["description"] for name in ("output_quantiles", "findings"))
        schema["additionalProperties"] = {"description": " ".join(others)}
        texts, kinds = {"type": "string"}, {"type": "string", "enum": [*map(str, NoteKind)]}
        keys["notes"] |= {"items": texts}
        keys["note_kinds"] = {
            "type": "array",
            "items": kinds,
            "description": "The kind of each note, in the same order.",
        }
        schema["required"] += ["notes", "note_kinds"]


@dataclass(frozen=True, kw_only=True)
class PublishedResult(Result):
    """The risk of one incident on a runway, at an airport or for a fleet, from a complete run.

    Attributes:
        target: The probability per landing above which an alert is raised; null if none is set.
        seed: The seed of the run's random numbers.
        window_days: The run used only the landings of this many days; null if it used all.
        version: The version of Stopmargin that made the run.
    """

    target: float | None
    seed: int
    window_days: int | None
    version: str


def _names(cls: type, mark: str | None = None) -> set[str]:
    """Return the names of the fields whose type is annotated with `mark`, or else of all."""
    marks = {one.name: getattr(one.type, "__metadata__", ()) for one in fields(cls)}
    return {name for name in marks if mark is None or mark in marks[name]}


def _margin_unit_of(incident: str) -> str:
    # The incidents are slow to import, and a result that is read back knows its unit.
    from stopmargin.models.risk.incidents import incident_named

    return incident_named(incident).margin_unit
