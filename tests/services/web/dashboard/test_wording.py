import pytest

from stopmargin.services.web.dashboard import wording


@pytest.mark.parametrize(
    ("probability", "digits", "words"),
    [
        (4.1e-7, 2, "1 in 2.4 million"),
        (4.1e-7, 1, "1 in 2 million"),
        (1 / 999_600, 2, "1 in 1 million"),
        (1 / 123_456, 2, "1 in 120,000"),
        (1e-12, 1, "1 in 1 trillion"),
        (0.7, 1, "1 in 1.4"),
        (1.0, 2, "1 in 1"),
    ],
)
def test_a_probability_has_no_more_digits_than_it_deserves(probability, digits, words):
    assert wording.one_in(probability, digits) == words


def test_bounds_and_missing_figures_are_never_shown_as_figures():
    assert wording.chance(1e-12, "upper_bound") == "under 1 in 1 trillion"
    assert wording.chance(None) == "No figure"
    assert wording.between([0, 2e-5]) == "at most 1 in 50,000"
    assert [*map(wording.effect, (0.02, 0.62, 1.001, 1.3, 12.4))] == [
        "50 times lower", "38 % lower", "unchanged", "30 % higher", "12 times higher",
    ]  # fmt: skip
    assert wording.effect(4e-7) == "2,500,000 times lower"


def test_a_vague_figure_has_one_digit():
    sure, vague = (wording.chance(4.1e-7, "ok", (low, 1e-5)) for low in (1e-7, 1e-9))
    assert (sure, vague) == ("1 in 2.4 million", "1 in 2 million")
