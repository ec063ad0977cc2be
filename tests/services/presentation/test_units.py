import pytest

from stopmargin.models.risk.changes import Changes
from stopmargin.models.risk.results.result import Result
from stopmargin.services.presentation import tables, units
from stopmargin.services.presentation.labels import QUANTITIES, quantity


@pytest.fixture
def feet():
    units.show_distances_in("ft")
    yield
    units.show_distances_in("m")


def test_metres_are_the_default_for_distances_only():
    shown = ("touchdown_distance_m", "threshold_height_m", "headwind_mps", "touchdown_sink_mps")
    readings = [quantity(name).with_unit(30.48) for name in shown]
    assert readings == ["30 m", "100 ft", "59 kt", "6,000 ft/min"]
    assert units.in_units("it rolls 100 m") == "it rolls 100 m"


def test_with_feet_no_quantity_is_in_metres(feet):
    assert "m" not in {quantity(name).unit for name in (*QUANTITIES, "a_plug_ins_gap_m")}
    assert quantity("touchdown_distance_m").with_unit(914.4) == units.distance(914.4) == "3,000 ft"


@pytest.mark.parametrize(
    ("stored", "shown"),
    [
        (str(Changes(go_around_beyond_m=1219)), "go around beyond 3,999 ft"),
        ("from 30.48 to 61 m, or (100 m).", "from 100 to 200 ft, or (328 ft)."),
        *((text, text) for text in ("3 m/s²", "120 m²", "1 in 5 million", "A320 m", "5 m.csv")),
    ],
)
def test_only_the_metres_of_a_note_become_feet(feet, stored, shown):
    assert units.in_units(stored) == shown


def test_a_table_of_results_gives_the_margin_in_feet(feet, capsys):
    place = "overrun", "north", "a320", "EDDH", "23"
    r = Result(*place, 200, "ok", 1e-7, 0.05, margin_one_in_a_million=304.8, margin_unit="m")
    tables.results_table([r])
    _, head, _, row, *_ = capsys.readouterr().out.splitlines()
    assert "1-in-a-million margin, ft" in head and " 1,000 " in row
