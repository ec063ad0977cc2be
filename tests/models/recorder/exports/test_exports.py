from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from stopmargin.models.errors import InputError
from stopmargin.models.recorder.exports import columns, text
from support import flights
from support.forms import FORMS
from support.recorder.frames import decode, layout


@pytest.fixture(scope="module")
def rows():
    """Return a table of mixed rates, in which the slow parameters fill every fourth row."""
    table = flights.table(flights.fly(touchdown_m=500, crosswind_mps=4))
    slow = [table[0].index(name) for name in ("LAT", "LON", "GS", "ALT_STD", "GW", "SPOILER")]
    for number, row in enumerate(table[2:]):
        for i in slow if number % 4 else ():
            row[i] = ""
    return table


@pytest.fixture(scope="module")
def plain(rows, tmp_path_factory):
    return flights.landing(tmp_path_factory.mktemp("plain"), FORMS["csv"](rows))


@pytest.mark.parametrize("form", FORMS)
def test_the_same_flight_gives_the_same_landing(tmp_path, rows, plain, form):
    landing = flights.landing(tmp_path, FORMS[form](rows))
    assert landing.touchdown.time_s == pytest.approx(plain.touchdown.time_s, abs=0.002)
    assert landing.reasons.keys() - {"time"} == plain.reasons.keys()
    for name in plain.values.keys() - plain.reasons.keys():
        assert landing.values[name] == pytest.approx(plain.values[name], abs=0.02, rel=1e-3), name
    assert landing.runway == flights.HAMBURG
    if form in (
        "csv",
        "xlsx",
        "xls",
        "FlightDataAnalyzer",
        "Parquet",
        "semicolons and decimal commas",
    ):
        assert landing.time == flights.START + timedelta(seconds=130)
    if form.startswith("Garmin"):
        assert landing.time == datetime(2025, 6, 25, 22, 0, 5, tzinfo=UTC)


@pytest.mark.parametrize("form", ["csv", "Garmin, over midnight", "NTSB, over midnight"])
def test_pieces_give_the_same_signals_as_one_read(tmp_path, monkeypatch, form):
    content = FORMS[form](flights.table(flights.many(9)))
    whole, _ = decode(tmp_path, content)
    monkeypatch.setattr(columns, "_CELLS_A_PIECE", 1)
    monkeypatch.setattr(text, "_BATCH_CELLS", 777)
    for name, signal in decode(tmp_path, content)[0].items():
        assert signal.times == pytest.approx(whole[name].times, abs=1e-5)
        assert signal.values.tolist() == whole[name].values.tolist()


def test_cells_filled_by_repeating_do_not_delay_a_parameter(tmp_path, rows, plain):
    filled = [*rows[:3]]
    for row in rows[3:]:
        filled.append(
            [above if cell == "" else cell for cell, above in zip(row, filled[-1], strict=True)]
        )
    landing = flights.landing(tmp_path, FORMS["csv"](filled))
    for key, tolerance in (("touchdown_distance_m", 1), ("distance_to_80kt_m", 1)):
        assert landing.values[key] == pytest.approx(plain.values[key], abs=tolerance)


def renamed(rows, old, new, unit=None):
    i = rows[0].index(old)
    names, units = [*rows[0]], [*rows[1]]
    names[i], units[i] = new, units[i] if unit is None else unit
    return FORMS["csv"]([names, units, *rows[2:]])


@pytest.mark.parametrize("unit", ["", "furlongs"])
def test_a_missing_unit_names_the_column_and_a_layout_can_give_it(tmp_path, rows, plain, unit):
    content = renamed(rows, "GS", "Ground Speed", unit)
    with pytest.raises(InputError, match=r"column 'Ground Speed' has .* state its unit"):
        flights.landing(tmp_path, content)
    given = layout('channels."Ground Speed" = { channel = "ground_speed", unit = "kt" }')
    assert flights.landing(tmp_path, content, layout=given).values == plain.values


def test_an_optional_column_without_a_unit_costs_only_its_measurements(tmp_path, rows):
    found = flights.findings(tmp_path, renamed(rows, "SAT", "SAT", ""))
    assert "column 'SAT' has no unit" in found.remarks[0]
    assert "column 'SAT' has no unit" in found.landings[0].reasons["air_density_kg_m3"]
    assert found.landings[0].values["touchdown_distance_m"] == pytest.approx(500, abs=10)


def test_an_unusual_name_can_be_assigned(tmp_path, rows, plain):
    content, given = renamed(rows, "GW", "Gewicht"), layout('channels.Gewicht = "mass"')
    assert flights.landing(tmp_path, content).values["mass_estimated"] is True
    assert flights.landing(tmp_path, content, layout=given).values == plain.values


def test_an_ambiguous_date_is_not_guessed(tmp_path, rows):
    content = FORMS["csv"](rows).replace(b"2025-06-25T", b"03/04/2025 ")
    assert flights.landing(tmp_path, content).time is None


def test_jitter_in_the_time_stamps_is_removed(tmp_path):
    stamps = np.arange(300) - (np.arange(300) % 40 == 7)
    content = "TIME,GS (kt)\n" + "".join(f"{t},{i}\n" for i, t in enumerate(stamps))
    assert decode(tmp_path, content.encode())[0]["GS"].times.tolist() == list(range(300))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda rows: rows[:2], "no rows"),
        (lambda rows: [row[1:] for row in rows], "no time column"),
        (lambda rows: [*rows[:50], [*rows[50], 1, 2], *rows[51:]], "cells under"),
    ],
)
def test_tables_that_cannot_be_read_say_why(tmp_path, rows, change, cause):
    with pytest.raises(InputError, match=cause):
        flights.findings(tmp_path, FORMS["csv"](change(rows)))


@pytest.mark.parametrize(
    "form", ["xlsx", "xls", "FlightDataAnalyzer", "Parquet", "MATLAB structs", "MATLAB 7.3 structs"]
)
def test_half_a_file_is_refused(tmp_path, rows, form):
    content = FORMS[form](rows)
    with pytest.raises(InputError, match="damaged"):
        flights.findings(tmp_path, content[: len(content) // 2])


@pytest.mark.parametrize(
    ("off", "on", "code"), [("OFF", "MED", 2), ("Disarmed", "Lo", 1), (0, 3, 3)]
)
def test_the_autobrake_mode_in_words_or_numbers(tmp_path, off, on, code):
    names, units, *rows = flights.table(flights.fly())
    modes = [on if 300 < i < 560 else off for i in range(len(rows))]
    rows = [[*row, mode] for row, mode in zip(rows, modes, strict=True)]
    content = flights.text([[*names, "AUTOBRAKE"], [*units, ""], *rows]).encode()
    assert flights.landing(tmp_path, content).values["autobrake_mode"] == code


@pytest.mark.parametrize(
    ("selected", "code"),
    [((0, 1, 0), 2), ((0, 0, 1), 3), ((0, 0, 0), None), ((1, 1, 0), None), ((3, 3, 3), 3)],
)
def test_a_switch_for_each_autobrake_setting(tmp_path, selected, code):
    names, units, *rows = flights.table(flights.fly())
    rows = [[*row, *(selected if 300 < i < 560 else (0, 0, 0))] for i, row in enumerate(rows)]
    switches = ["AUTOBRAKE_1", "AUTOBRAKE_2", "AUTOBRAKE_3"]
    content = flights.text([[*names, *switches], [*units, "", "", ""], *rows]).encode()
    assert flights.landing(tmp_path, content).values["autobrake_mode"] == code
