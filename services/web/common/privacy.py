"""De-identifies flight data. Text stays only under a listed key, so a new key is hidden."""

import re
from collections.abc import Collection
from functools import lru_cache
from typing import Any

from stopmargin.models.store.paging import Document, Page
from stopmargin.models.store.queries.coarsening import coarse_figure

_HARMLESS = {
    "operator", "fleet", "airport", "runway", "month", "departure_airport", "departure_runway",
    "touchdown_cue", "event", "severity", "measurement", "state", "event_id", "review",
}  # fmt: skip
_MESSAGES = {"reasons", "warnings", "problem", "remarks"}
# These would find the flight in a folder of files. And a purge comes a set time after its arrival.
_LINKS = {"size_bytes", "touchdown_s", "line", "purged"}
_HIDDEN = "…"

_QUOTED = re.compile(r"""(?<!\w)(['"]).*\1(?!\w)""", re.DOTALL)
_UNIT = r"(?:m|kt|ft|s|t|kg|%|GiB|MiB|times|words|columns|files|deep|seconds)(?!\w)"
# The terms of our own messages. A test fails if a message or a page of the docs needs one more.
_TERMS = (
    r"ARINC(?: \d{3})?|ISO(?: 8601)?|FRED(?:717|767)?|AGS|BCD|DAT1|CSV|TSV|MATLAB|TOML|XML|UTF-\d+"
    r"|S3|ILS|LDA|RWYCC|METAR|N1|V_REF|TIME|AWS|TMPDIR|STOPMARGIN_[A-Z_]+|OPERATOR/FLEET/"
    r"|HDF5|KMS|UTC(?:[+-]\d\d?)?"
    r"|docs(?:/[a-z-]+)+\.md|--[a-z]+|roll-out|take-off|veer-off|(?<=fit the )[A-Z0-9]{3,4}"
)
_WORD = re.compile(
    rf"(?P<plain>[(`]?(?:{_TERMS}|-?\d[\d,]*(?:\.\d+)? {_UNIT}|[A-Za-z][a-z]*(?:'[a-z]+)?)"
    r"[)`]?[,:;.]?(?!\S))|\S+"
)


@lru_cache(1024)
def without_names(message: str) -> str:
    """Return `message` with only its plain words, known terms and figures with a unit.

    Anything else might quote a file or identify a flight, and becomes an ellipsis.
    """
    unquoted = _QUOTED.sub(_HIDDEN, message)
    return _WORD.sub(lambda word: word["plain"] or _HIDDEN, unquoted)


def _message(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _message(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_message(item) for item in value]
    return value and without_names(value)


def _de_identified(document: Document) -> Document:
    """Return a landing, an event or a file with the same keys, and None for what is hidden."""

    def kept(key: str, value: Any) -> Any:
        if key in _MESSAGES:
            return _message(value)
        harmless = key in _HARMLESS or (isinstance(value, int | float) and key not in _LINKS)
        return coarse_figure(key, value) if harmless else None

    found = {key: kept(key, value) for key, value in document.items()}
    if found.get("month") and "reasons" in found:
        found["reasons"].pop("time", None)  # it may tell of a purge
    return found | {"value": _event_value(document)} if "measurement" in document else found


def _event_value(event: Document) -> Any:
    """Return an event's coarsened value, or its threshold if rounding takes it back across that."""
    exact, threshold = event["value"], event["threshold"]
    coarse = coarse_figure(event["measurement"], exact)
    if coarse == exact or threshold is None:
        return coarse
    return threshold if coarse is None or (coarse > threshold) != (exact > threshold) else coarse


def shown(page: Page, identified: bool, kept: Collection[str] = ()) -> Page:
    """Return a `page` of landings, events or files, de-identified unless `identified` is true.

    The keys in `kept` keep their values in either case.
    """
    if identified:
        return page
    items = [_de_identified(one) | {k: one[k] for k in kept if k in one} for one in page.items]
    return Page(items, page.next)
