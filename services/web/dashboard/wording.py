"""Puts figures into the words of someone who knows aviation and not statistics."""

import math
import re
from collections.abc import Sequence

from stopmargin.models.risk.notes import NoteKind
from stopmargin.services.presentation import units
from stopmargin.services.presentation.labels import quantity

_SCALES = ((1e12, " trillion"), (1e9, " billion"), (1e6, " million"), (1, ""))
_VAGUE = 1000  # a figure whose range spans this factor deserves one digit
_RARE = 2e-4  # by judgement, a smaller value reads better as "1 in ..."
INCIDENTS = {
    "overrun": "The aircraft does not stop before the end of the runway.",
    "veer_off": "A wheel leaves the side of the runway above taxi speed.",
    "low_energy": "Between 1,000 and 100 ft, the aircraft stays too low and slow for several "
    "seconds. It is an unstable approach, and no accident.",
    "hard_landing": "The sink rate at touchdown passes the type's design limit.",
    "tail_strike": "The pitch at touchdown brings the tail onto the runway.",
}
# The notes that stand beside a mitigation in its ranking.
CAVEATS = (NoteKind.DIVERSION_EFFECT, NoteKind.RAISES_OTHER_RISK, NoteKind.EFFECT_GUESSED)
# The notes that warn of a danger, or that the figure may be wrong. They come first, and stand out.
WARNINGS = (
    NoteKind.BACKTEST_DISAGREES,
    NoteKind.SLIPPERY_WHEN_WET,
    NoteKind.RULE_NOT_KEPT,
    NoteKind.TYPE_MISMATCH,
    NoteKind.RUNWAY_CONTRADICTED,
)
# The heading of each kind of a result's shares.
SHARES = {
    "surface": "Share of the risk by the runway's true condition",
    "reported": "By the condition that was reported",
    "landing": "By the kind of landing",
    "failure": "By what failed",
    "side": "By the side",
}
SOURCES = {
    "assumptions": "the assumptions",
    "landings": "the number of landings",
    "tails": "how extreme a landing can be",
    "aircraft": "the aircraft's data",
    "sampling": "sampling error",
}


def one_in(probability: float, digits: int = 2) -> str:
    """Return a `probability` as "1 in 2.4 million", with this many significant `digits`.

    The simulation is good to two digits, and the end of a range to one.
    """
    count = 1 / probability
    count = float(f"{count:.{digits + (count < 3 and digits < 2)}g}")
    scale, word = next((scale, word) for scale, word in _SCALES if count >= scale or scale == 1)
    return f"1 in {count / scale:,g}{word}"


def chance(
    probability: float | None,
    status: str | None = None,
    credible_interval: Sequence[float] | None = None,
) -> str:
    """Return a `probability` as "1 in ...", or "No figure" for None.

    It has one digit only if its `status` is "upper_bound" or its `credible_interval` is very wide.
    """
    if probability is None:
        return "No figure"
    if status == "upper_bound":
        return f"under {one_in(probability, 1)}"
    low, high = credible_interval or (1, 1)
    return one_in(probability, 1 if high > _VAGUE * low else 2)


def between(ends: Sequence[float], digits: int = 1) -> str:
    """Return the two `ends` of an interval as "1 in ... to 1 in ...", with this many `digits`."""
    low, high = ends
    if not low:
        return f"at most {one_in(high, digits)}"
    return f"{one_in(low, digits)} to {one_in(high, digits)}"


def percent(share: float) -> str:
    """Return a `share` of 1 as a whole percentage, or "<1 %" if that would read as zero."""
    return "<1 %" if 0 < share < 0.005 else f"{100 * share:.0f} %"


def distance(metres: float) -> str:
    """Return a distance in `metres` with the unit that the settings choose: "7,874 ft"."""
    return units.distance(metres)


def of(operator: str) -> str:
    """Return "of" and the name of the `operator`, or nothing for the default operator."""
    return "" if operator == "default" else f"of {operator}"


def effect(ratio: float) -> str:
    """Return the `ratio` of the risk after a change to that before it in words: "38 % lower"."""
    if ratio < 0.1:
        return f"{float(f'{1 / max(ratio, 1e-12):.2g}'):,.15g} times lower"
    if ratio >= 2:
        return f"{float(f'{ratio:.2g}'):,.15g} times higher"
    change = round(100 * (ratio - 1))
    return f"{abs(change)} % {'higher' if change > 0 else 'lower'}" if change else "unchanged"


def plain_value(value: object, least: float = 1.0) -> str:
    """Return an assumption's `value` as text.

    The `least` value of its range decides the form, so that the whole range reads alike.
    """
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float | int):
        return one_in(value) if value and 0 < least < _RARE else f"{float(f'{value:.3g}'):g}"
    return str(value)


def sentence(text: str) -> str:
    """Return `text` with a capital at its start and one full stop at its end."""
    return text[:1].upper() + text[1:].rstrip(".") + "."


def in_words(note: str) -> str:
    """Return a `note` with the name of each input replaced by its label, in people's units."""
    named = re.sub(r"\b[a-z]+(_[a-z0-9]+)+\b", lambda name: quantity(name[0]).in_sentence, note)
    return units.in_units(named)


def decade(exponent: int) -> str:
    """Return the count that follows "1 in" for a probability of 10 to the power `exponent`."""
    return one_in(math.pow(10, exponent), 1).removeprefix("1 in ")
