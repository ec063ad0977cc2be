"""Answers why an incident happens on a runway, with one sentence and one ranking of causes.

Every cause is ranked by one measure, its shift: the mean normal score of the simulated incidents
among ordinary landings. A shift of 2 means that the incidents lie two standard deviations to the
bad side. A circumstance that is either there or not, such as a wet runway, counts as the tail of a
normal variable, so that its shift is on the same scale.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum, auto
from statistics import NormalDist

from stopmargin.models.risk.notes import NoteKind
from stopmargin.models.risk.results.result import Result
from stopmargin.services.presentation.labels import quantity
from stopmargin.services.presentation.output import Column, Document, write_table, write_text
from stopmargin.services.presentation.tables import title_of

# By judgement: a smaller shift is within the noise of the few simulated incidents, and one that
# the sentence names is at least this part of the largest.
_LEAST_SHIFT, _NAMED_SHARE = 0.3, 0.35
_MOST_NAMED, _MOST_LISTED = 3, 8
_NEARLY_ALL = 0.8  # a circumstance of this share of the incidents is named, whatever its rank
_TAILWIND_MPS = 1.0  # less is a calm, by judgement
_LONGEST_UNIT = 6  # in letters; a longer one stands beside the label, and not beside each figure
_INCIDENTS = {"low_energy": "low-energy approach"}  # where the title is no noun for one of them


class Control(StrEnum):
    """Whether a cause is in the airline's hands."""

    AIRLINE = auto()
    OUTSIDE = auto()
    UNKNOWN = auto()


HEADINGS = {
    Control.AIRLINE: "What the airline can change",
    Control.OUTSIDE: "What it cannot change, and can only avoid",
    Control.UNKNOWN: "What the model does not attribute to either",
}


@dataclass(frozen=True)
class _Words:
    """An input as a cause: who controls it, and its name when it is too high and when too low.

    A direction that helps has no name. Incidents can lean that way, as when crews brake harder
    after a long touchdown, but that is no cause of them.
    """

    control: Control
    high: str | None = None
    low: str | None = None


def _either(control: Control, words: str) -> _Words:
    return _Words(control, words, words)


_AIRLINE, _OUTSIDE, _UNKNOWN = Control
_INPUTS = {
    "touchdown_distance_m": _Words(_AIRLINE, "a long touchdown"),
    "speed_excess_mps": _Words(_AIRLINE, "a fast approach", "a slow approach"),
    "mass_kg": _Words(_AIRLINE, "a heavy aircraft", "a light aircraft"),
    "flap_deg": _Words(_AIRLINE, low="little flap"),
    "autobrake_mode": _either(_AIRLINE, "the autobrake setting"),
    "spoiler_delay_s": _Words(_AIRLINE, "late spoilers"),
    "brake_delay_s": _Words(_AIRLINE, "late braking"),
    "braking_deceleration_mps2": _Words(_AIRLINE, low="light braking"),
    "reverser_delay_s": _Words(_AIRLINE, "late reverse thrust"),
    "reverse_n1_percent": _Words(_AIRLINE, "much reverse thrust", "little reverse thrust"),
    "pressed_reverse": _Words(
        _AIRLINE, "more reverse when pressed", "no more reverse when pressed"
    ),
    "alarm_deceleration_mps2": _Words(_AIRLINE, "a crew that sees the danger late"),
    "reaction_time_s": _Words(_AIRLINE, "a slow reaction"),
    "rule_compliance": _Words(_AIRLINE, low="a crew that is slow to go around or divert"),
    "touchdown_lateral_m": _either(_AIRLINE, "a touchdown off the centre line"),
    "touchdown_track_deg": _either(_AIRLINE, "drift at touchdown"),
    "touchdown_bank_deg": _either(_AIRLINE, "bank at touchdown"),
    "crab_excess_deg": _either(_AIRLINE, "crab at touchdown"),
    "steering_gain": _Words(_AIRLINE, "abrupt steering", "weak steering"),
    "steering_lag_s": _Words(_AIRLINE, "late steering"),
    "flare_height_m": _Words(_AIRLINE, "a high flare", "a late flare"),
    "flare_sink_mps": _Words(_AIRLINE, "a high sink rate before the flare"),
    "touchdown_sink_mps": _Words(_AIRLINE, "a firm touchdown"),
    "pitch_rise_deg": _Words(_AIRLINE, "a nose that rises after touchdown"),
    "headwind_mps": _Words(_OUTSIDE, "a strong headwind", "a lack of headwind"),
    "crosswind_mps": _either(_OUTSIDE, "a strong crosswind"),
    "gust_mps": _Words(_OUTSIDE, "gusts"),
    "side_gust": _either(_OUTSIDE, "a gust from the side"),
    "wind_shear_mps": _either(_OUTSIDE, "wind shear"),
    "mean_shear_mps": _Words(_OUTSIDE, "a headwind that dies away", "a headwind that grows"),
    "downdraft_mps": _Words(_OUTSIDE, "a downdraft"),
    "density_ratio": _Words(_OUTSIDE, low="thin air"),
    "wet_grip": _Words(_OUTSIDE, low="poor grip when wet"),
    "friction_factor": _Words(_OUTSIDE, low="less friction than planned"),
    "model_error": _Words(_UNKNOWN, "an unexplained long roll"),
    "wander_m": _Words(_UNKNOWN, "an unexplained swerve"),
    "crew_deficit": _Words(_UNKNOWN, "an unexplained loss of energy"),
    "crew_sink_mps": _Words(_UNKNOWN, "an unexplained high sink rate"),
    "crew_pitch_deg": _Words(_UNKNOWN, "an unexplained high pitch"),
    "unexplained_drop_m": _Words(_UNKNOWN, "an unexplained high load"),
    # These repeat other inputs: the float is in the touchdown distance, and the rest are derived.
    **dict.fromkeys(("long_landing_float", "touchdown_crab_deg", "f_factor"), _Words(_UNKNOWN)),
}
# The direction that helps, where that depends on the incident.
_HELPS = {
    "overrun": {
        "speed_excess_mps": "low",
        "mass_kg": "low",
        "headwind_mps": "high",
        "reverse_n1_percent": "high",
        "pressed_reverse": "high",
    },
    "low_energy": {"speed_excess_mps": "high"},
    "tail_strike": {"speed_excess_mps": "high"},
}
# The runway's conditions from the best to the worst, each named with all that are worse.
_SURFACES = {
    "dry": "",
    "wet": "a wet or contaminated surface",
    "code 4": "a contaminated surface",
    "code 3": "a surface of condition code 3 or worse",
    "code 2": "a surface of condition code 2 or worse",
    "code 1": "an icy surface",
}
_FAILURES = {
    "reverse unused": (_AIRLINE, "reverse thrust left unused"),
    "a reverser": (_OUTSIDE, "a failed reverser"),
    "spoilers": (_OUTSIDE, "spoilers that stay in"),
    "half the brakes": (_OUTSIDE, "failed brakes"),
}


@dataclass(frozen=True)
class Cause:
    """One thing that makes an incident happen.

    Attributes:
        cause: Its name, as it stands in a sentence: "a long touchdown".
        control: Whether it is in the airline's hands.
        shift: How far the incidents lie to its bad side, in standard deviations.
        input: The model's input, or None for a circumstance that is either there or not.
        ordinary: The input's median in all landings, in SI units; or the share of them that meet
            the circumstance.
        incident: The same in incidents.
    """

    cause: str
    control: Control
    shift: float
    input: str | None
    ordinary: float
    incident: float

    @property
    def readings(self) -> tuple[str, str]:
        """The figures of an ordinary landing and of an incident, as people read them."""
        if self.input is None:
            return _share(self.ordinary), _share(self.incident)
        shown = quantity(self.input)
        written = shown.with_unit if len(shown.unit) <= _LONGEST_UNIT else shown.reading
        return written(self.ordinary), written(self.incident)

    @property
    def measure(self) -> str:
        """What the `readings` are of."""
        if self.input is None:
            return "Share of landings"
        shown = quantity(self.input)
        return shown.label if len(shown.unit) <= _LONGEST_UNIT else shown.heading


def _share(share: float) -> str:
    return "<0.1 %" if share < 0.001 else f"{100 * share:.{int(share < 0.095)}f} %"


def _of_inputs(r: Result) -> Iterator[Cause]:
    for row in r.typical_accident or ():
        if row.ordinary is None or row.accident is None or row.apart is None:
            continue
        unnamed = quantity(row.input).in_sentence  # such as a plug-in's
        words = _INPUTS.get(row.input, _Words(_UNKNOWN, f"high {unnamed}", f"low {unnamed}"))
        direction = "high" if row.accident > row.ordinary else "low"
        name = getattr(words, direction)
        if row.input == "headwind_mps" and row.accident < min(row.ordinary, -_TAILWIND_MPS):
            name = "a tailwind"
        helps = _HELPS.get(r.incident, {}).get(row.input) == direction
        if name and not helps and row.accident != row.ordinary:
            yield Cause(name, words.control, row.apart, row.input, row.ordinary, row.accident)


def _circumstance(name: str, control: Control, usual: float, share: float) -> Cause:
    """Return a circumstance of a `usual` share of all landings, and this `share` of incidents."""
    shift, normal = 0.0, NormalDist()
    if 0 < usual < 1:
        shift = (share - usual) * normal.pdf(normal.inv_cdf(usual)) / (usual * (1 - usual))
    return Cause(name, control, round(shift, 2), None, usual, share)


def _of_scenarios(r: Result, usual: Mapping[str, Mapping[str, float]]) -> Iterator[Cause]:
    def summed(kind: str, labels: Sequence[str]) -> tuple[float, float]:
        of_all, of_incidents = usual.get(kind, {}), (r.shares or {}).get(kind, {})
        return (
            sum(of_all.get(label, 0.0) for label in labels),
            sum(of_incidents.get(label, 0.0) for label in labels),
        )

    order = list(_SURFACES)
    splits = (
        _circumstance(_SURFACES[order[k]], _OUTSIDE, *summed("surface", order[k:]))
        for k in range(1, len(order))
    )
    yield max(splits, key=lambda cause: cause.shift)
    for failure, (control, name) in _FAILURES.items():
        labels = [label for label in usual.get("failure", {}) if failure in label.split(" + ")]
        yield _circumstance(name, control, *summed("failure", labels))


def causes_of(r: Result, usual: Mapping[str, Mapping[str, float]]) -> list[Cause]:
    """Return the causes of a runway's incidents, the strongest first; none if none is typical.

    Args:
        r: The runway's result.
        usual: The shares of all landings, keyed like the result's `shares` of the risk.
    """
    if not r.typical_accident:
        return []
    ranked = sorted([*_of_inputs(r), *_of_scenarios(r, usual)], key=lambda cause: -cause.shift)
    return [cause for cause in ranked if cause.shift >= _LEAST_SHIFT][:_MOST_LISTED]


def summary_of(r: Result, causes: Sequence[Cause]) -> str:
    """Return the sentence that says why the incident of the result `r` happens, by its `causes`."""
    if not r.typical_accident:
        return "The incident is too rare here for any cause to be typical."
    if not causes:
        return "No single cause stands out here."
    least = _NAMED_SHARE * causes[0].shift
    *first, last = (
        one.cause
        for rank, one in enumerate(causes)
        if (rank < _MOST_NAMED and one.shift >= least)
        or (one.input is None and one.incident >= _NEARLY_ALL)
    )
    named = f"{', '.join(first)} and {last}, together" if first else last
    slippery = any(note.kind == NoteKind.SLIPPERY_WHEN_WET for note in r.notes)
    what = _INCIDENTS.get(r.incident) or title_of(r.incident).lower()
    return f"The typical {what} on this {'slippery ' * slippery}runway comes from {named}."


def grouped(causes: Sequence[Cause]) -> dict[str, list[tuple[int, Cause]]]:
    """Return the `causes` with their ranks from 1, under the heading of who controls them."""
    groups = {
        heading: [(rank, one) for rank, one in enumerate(causes, 1) if one.control == control]
        for control, heading in HEADINGS.items()
    }
    return {heading: own for heading, own in groups.items() if own}


def write_causes(item: Document) -> None:
    """Write the `summary` and the table of `causes` in an answer (`item`) of `explain`."""
    write_text(item["summary"])
    for heading, own in grouped([Cause(**one) for one in item["causes"]]).items():
        write_text("")
        columns = [Column("#", True), Column(heading), Column("Shift", True), Column("Measure")]
        rows = (
            [str(rank), one.cause, f"{one.shift:.1f}", one.measure, *one.readings]
            for rank, one in own
        )
        write_table([*columns, Column("Ordinary", True), Column("Incident", True)], rows)
    write_text("")
