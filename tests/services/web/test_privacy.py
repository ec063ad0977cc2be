"""De-identification must not mask the words of Stopmargin's own messages."""

import ast
import re
from pathlib import Path

import pytest

from stopmargin.models.store.paging import Page
from stopmargin.models.units import KNOT
from stopmargin.services.web.common.privacy import shown, without_names

ROOT = Path(__file__).parents[3]
# The code whose messages become a file's problem or remarks, or a landing's reasons or warnings.
SOURCES = (
    "models/delimited.py",
    "models/serialisation.py",
    "models/physics/aircraft.py",
    "models/recorder/**/*.py",
    "models/flight/**/*.py",
    "models/store/jobs.py",
    "models/store/ingest/*.py",
    "services/scheduler/watcher.py",
    "workers/file_tasks.py",
)
IMPORTS = re.compile("runway|weather")  # their messages go only to whoever runs the command
PROSE = re.compile(r"\b[a-z]+ [a-z]+\b|[a-z] [A-Z]{2}|[A-Z] [a-z]{2}")
ACRONYM = re.compile(r"\S*[A-Z][A-Z0-9_]\S*")


def messages(path):
    """Yield the strings of a module that read like prose, other than docstrings."""
    nodes = list(ast.walk(ast.parse(path.read_text())))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    for node in nodes:
        text = node.value if isinstance(node, ast.Constant) and node not in docstrings else None
        if isinstance(text, str) and PROSE.search(text):
            yield text


def test_every_acronym_in_a_message_about_files_and_landings_survives():
    assert all(any(ROOT.glob(pattern)) for pattern in SOURCES)
    paths = (path for pattern in SOURCES for path in ROOT.glob(pattern))
    found = {
        word: path.name
        for path in paths
        if not IMPORTS.search(str(path.relative_to(ROOT)))
        for message in messages(path)
        for word in ACRONYM.findall(message)
    }
    assert {"ARINC", "UTC"} <= set(found)
    assert {word: name for word, name in found.items() if without_names(word) != word} == {}


def test_the_path_of_every_page_of_the_docs_survives():
    cited = [f"See {path.relative_to(ROOT)}." for path in (ROOT / "docs").rglob("*.md")]
    assert cited
    assert [message for message in cited if without_names(message) != message] == []


def test_the_field_s_terms_survive_and_a_registration_does_not():
    message = "The LDA and the RWYCC of {} are unknown. See docs/reference/commands.md."
    assert without_names(message.format("D-AIXA")) == message.format("…")


@pytest.mark.parametrize(
    ("tailwind_kt", "threshold_kt", "shown_kt"), [(9, 8, 10), (14, 12, 12), (17, 15, 20)]
)
def test_a_tailwind_event_is_rounded_but_never_to_below_its_threshold(
    tailwind_kt, threshold_kt, shown_kt
):
    event = {
        "measurement": "headwind_mps",
        "value": -tailwind_kt * KNOT,
        "threshold": -threshold_kt * KNOT,
    }
    [seen] = shown(Page([event], None), identified=False).items
    assert seen["value"] / KNOT == pytest.approx(-shown_kt, abs=0.02)
