import json
import math
import subprocess
import sys
from dataclasses import replace

import pytest
from pydantic import TypeAdapter

from stopmargin.models import serialisation
from stopmargin.models.risk.estimation.work import Options
from stopmargin.models.risk.notes import Note, NoteKind
from stopmargin.models.risk.results import totals
from stopmargin.models.risk.results.result import PublishedResult, Result
from support.fleets import estimate, fitted

BASIC_KEYS = [
    "incident", "operator", "fleet", "airport", "runway", "landings", "status", "probability",
    "cov", "interval", "data_interval", "credible_interval", "margin_one_in_a_million_m",
    "diverted_share", "shares", "notes", "note_kinds", "landings_left_out",
]  # fmt: skip


@pytest.fixture(scope="module")
def finished():
    return estimate(fitted(landings=3), 0.3)


def test_a_result_survives_storage_and_its_json(finished):
    group, total, _ = totals.with_totals([finished], Options())
    own = replace(group, findings={"shear": {"severe": 0.1}}, margin_unit="mj")
    for result in (group, total, own):
        assert serialisation.load(Result, serialisation.dump(result)) == result
        assert Result.from_json(json.loads(json.dumps(result.as_json()))) == result
    assert {"shear", "margin_one_in_a_million_mj", "distance_to_80kt_m"} <= set(own.as_json())


def test_json_has_only_the_keys_that_apply(finished):
    failed = totals.fail(Result("overrun", "op", "f", "X", "27", 5, "ok"), "why").result.as_json()
    assert list(failed) == BASIC_KEYS
    assert (failed["notes"], failed["note_kinds"]) == (["why"], ["failed"])
    total = totals.with_totals([finished], Options())[-1].as_json()
    assert list(total) == [
        *BASIC_KEYS, "margin", "output", "distance_to_80kt_m", "budget", "budget_by_assumption",
        "severity", "rests_on", "backtest", "assumptions",
    ]  # fmt: skip
    assert total["backtest"] == {"verdict": "too few landings"}
    group = finished.result.as_json()
    assert (group["wind"], group["backtest"]["fitted"]) == (None, None)


def test_a_detail_that_is_not_a_number_becomes_null(finished):
    document = replace(finished.result, facts={"odd": math.nan}).as_json()
    assert Result.from_json(document).facts == document["facts"] == {"odd": None}


def test_a_group_stored_with_nested_details_loads(finished):
    document = finished.result.as_json()
    stored = {key.removesuffix("_m"): document[key] for key in BASIC_KEYS if key != "note_kinds"}
    stored["details"] = {key: value for key, value in document.items() if key not in BASIC_KEYS}
    loaded = serialisation.load(totals.Finished, {"result": stored, "risk": None}).result
    assert loaded.as_json() == document | {"note_kinds": ["other"] * len(document["notes"])}


def test_a_total_selects_notes_by_their_kind_and_not_their_words(finished):
    few, other = Note(NoteKind.FEW_LANDINGS, "hardly any"), Note(NoteKind.OTHER, "only a remark")
    parts = [
        replace(finished, result=replace(finished.result, runway=name, notes=(few, other)))
        for name in ("09", "27")
    ]
    notes = totals.with_totals(parts, Options())[-1].notes
    assert (notes[0].kind, notes[1]) == (NoteKind.RUNWAYS_WITH_FEW_LANDINGS, other)
    assert few not in notes


def test_the_schema_describes_every_key(finished):
    schema = TypeAdapter(PublishedResult).json_schema(mode="serialization")
    run = {"target": None, "seed": 0, "window_days": None, "version": "1"}
    keys = set(PublishedResult.from_json(finished.result.as_json() | run).as_json())
    assert keys ^ set(schema["properties"]) == {"margin_one_in_a_million_m", "distance_to_80kt_m"}
    del schema["$defs"]["Assumed"]  # its class describes its three keys together
    for part in (schema, *schema["$defs"].values()):
        assert [key for key, one in part["properties"].items() if "description" not in one] == []


def test_listing_results_imports_neither_numba_nor_scipy():
    script = (
        "import sys, stopmargin.services.commands.show\n"
        "sys.exit(' '.join({'numba', 'scipy'} & set(sys.modules)) or None)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
