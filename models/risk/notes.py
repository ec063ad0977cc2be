"""Notes that qualify a result. Each has a kind, so that no logic depends on its wording."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum, auto
from typing import Any

from pydantic import model_validator


class NoteKind(StrEnum):
    """What a note is about. The values are stored with models and results, so they must stay."""

    # Why a result has no figure.
    FAILED = auto()  # the estimate ended in an error
    UNAVAILABLE = auto()  # the fleet does not record a channel that the incident requires
    INCOMPLETE_TOTAL = auto()  # one of a total's runways has no figure

    # How much data is behind the figure.
    FEW_LANDINGS = auto()  # the group has few landings, or none
    RUNWAYS_WITH_FEW_LANDINGS = auto()  # some of a total's groups have few landings
    RESTS_ON_PRIORS = auto()  # priors weigh more than recorded landings
    SELDOM_MEASURED = auto()  # some inputs come mostly from the fleet's other runways
    NOT_MEASURED = auto()  # a prior or an assumption stands in for what was not recorded
    INDEPENDENT_INPUTS = auto()  # there are too few landings to fit the inputs' dependence
    COUNTED = auto()  # recorded incidents, or their absence, bear on the figure
    SEE_RUNWAYS = auto()  # a total's groups have notes that they do not share

    CREW_MEASURED = auto()  # recorded landings have moved an assumption about the crews
    RULE_NOT_KEPT = auto()  # recorded landings were made where a rule says not to land
    SLIPPERY_WHEN_WET = auto()  # the measured wet grip is below the planning curve

    # How well the model fits the data.
    BACKTEST_DISAGREES = auto()
    METHODS_DISAGREE = auto()  # an audit by Markov chains contradicts importance sampling
    CALIBRATION_FAILED = auto()
    TYPE_MISMATCH = auto()  # the landings do not fit the aircraft type's data
    POOR_TAIL_FIT = auto()
    EXTRAPOLATED = auto()  # the physics explains little, so the figure extends the recorded tail
    RUNWAY_CONTRADICTED = auto()  # the landings contradict the runway's threshold or length

    # The quality and the sources of the data.
    IMPOSSIBLE_VALUES = auto()  # values outside an input's physical limits were left out
    DATA_FAULTS = auto()  # landings were left out because a review found a data fault
    SYSTEM_NOT_SEEN = auto()  # no landing shows the spoilers or the reversers in use
    IMPRECISE_POSITION = auto()  # the lateral position is poorly recorded
    RUNWAY_DATA_MISSING = auto()  # the slope, elevation or width is unknown
    WEATHER_REPORTS = auto()  # weather reports inform the shares of runway conditions

    # How to read the answer to a what-if.
    DIVERSION_EFFECT = auto()  # the risk changes only through the share of flights that divert
    RAISES_OTHER_RISK = auto()  # the change makes another incident likelier
    EFFECT_GUESSED = auto()  # the change limits an input that is not recorded

    OTHER = auto()  # any note that comes as a plain string


@dataclass(frozen=True)
class Note:
    """A remark that qualifies a result.

    Where stored JSON holds a plain string in place of a note, it loads as a note of kind `OTHER`.

    Attributes:
        kind: What the note is about. Select notes by this.
        text: What people read. It starts in lower case and has no full stop.
    """

    kind: NoteKind
    text: str

    @model_validator(mode="before")
    @classmethod
    def _accept_plain_text(cls, data: Any) -> Any:
        return {"kind": NoteKind.OTHER, "text": data} if isinstance(data, str) else data

    def __str__(self) -> str:
        return self.text


def as_notes(notes: Iterable[Note | str]) -> tuple[Note, ...]:
    """Return `notes` in the same order, with each plain string made a note of kind `OTHER`."""
    return tuple(Note(NoteKind.OTHER, note) if isinstance(note, str) else note for note in notes)


MORE_FLIGHTS_DIVERT = Note(
    NoteKind.DIVERSION_EFFECT, "the risk per landing falls only because more flights divert"
)
FEWER_FLIGHTS_DIVERT = Note(
    NoteKind.DIVERSION_EFFECT, "the risk per landing rises only because fewer flights divert"
)
SPEED_RAISES_OVERRUN_RISK = Note(
    NoteKind.RAISES_OTHER_RISK,
    "more speed raises the risk of an overrun: ask the same of that incident",
)
MASS_LIMIT_IS_A_GUESS = Note(
    NoteKind.EFFECT_GUESSED, "mass is not recorded, so the effect of a limit on it is a guess"
)
# The notes that belong beside a mitigation wherever it is ranked. A study stores only the text of
# its notes, so look that up here. Rewording one of these hides it in studies that are stored.
MITIGATION_CAVEATS = {
    note.text: note
    for note in (
        MORE_FLIGHTS_DIVERT,
        FEWER_FLIGHTS_DIVERT,
        SPEED_RAISES_OVERRUN_RISK,
        MASS_LIMIT_IS_A_GUESS,
    )
}
