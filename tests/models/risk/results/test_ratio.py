"""The interval of a ratio of two risks, and the total over several runways."""

import math

import pytest

from stopmargin.models.risk.results.ratio import over_runways, ratio_of


def side(p, down=2.0, up=2.0, landings=100, status="ok"):
    interval = [p / down, p * up]
    return {"landings": landings, "status": status, "probability": p, "data_interval": interval}


def test_log_normal_errors_add_in_squares():
    found = ratio_of(side(1e-6, math.e**3, math.e**3), side(5e-6, math.e**4, math.e**4))
    assert found["ratio"] == pytest.approx(5)
    assert found["ratio_interval"] == pytest.approx([5 / math.e**5, 5 * math.e**5])
    assert found["verdict"] == "no clear difference"


def test_each_end_takes_the_errors_that_lead_to_it():
    first, second = side(1e-6, down=100, up=1), side(1e-5, down=2, up=1)
    assert ratio_of(first, second)["ratio_interval"] == pytest.approx([5, 1000])
    assert [ratio_of(*pair)["verdict"] for pair in ((first, second), (second, first))] == [
        "higher",
        "lower",
    ]


def test_an_upper_bound_gives_one_end_and_no_ratio():
    found = ratio_of(side(1e-12, math.inf, 1, status="upper_bound"), side(1e-6))
    assert found == {
        "ratio": None,
        "ratio_interval": [pytest.approx(5e5), None],
        "verdict": "higher",
    }


def test_another_mix_of_runways_is_no_difference():
    short, long = 1e-5, 1e-8
    pairs = [
        (side(short, landings=900), side(short, landings=100)),
        (side(long, landings=100), side(long, landings=900)),
    ]
    assert ratio_of(*over_runways(pairs))["ratio"] == pytest.approx(1)
