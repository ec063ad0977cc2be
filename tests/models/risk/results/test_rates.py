"""The intervals and tests of trends, against SciPy and against simulated counts."""

import numpy as np
import pytest
from scipy import stats

from stopmargin.models.risk.results.rates import Count, change_of_rate, change_of_values
from stopmargin.models.risk.results.tally import MOST_POINTS, Tally


@pytest.mark.parametrize(("events", "landings"), [(0, 1), (1, 1), (0, 40), (7, 300), (900, 10**6)])
def test_an_event_of_landings_has_the_interval_of_clopper_and_pearson(events, landings):
    expected = stats.binomtest(events, landings).proportion_ci(method="exact")
    assert Count(events, landings).interval() == pytest.approx(tuple(expected), rel=1e-6)


def test_more_events_than_landings_have_the_poisson_interval():
    expected = stats.chi2.ppf(0.025, 6) / 4, stats.chi2.ppf(0.975, 8) / 4
    assert Count(3, 2).interval() == pytest.approx(expected)


def test_marks_are_those_of_fishers_exact_test():
    rng, marks = np.random.default_rng(0), []
    for _ in range(150):
        n, m = (10 ** rng.uniform(0, 4, 2)).astype(int).tolist()
        k, j = rng.binomial([n, m], 10 ** rng.uniform(-2, -0.4) * np.array([1.6, 1])).tolist()
        up, down = (
            stats.hypergeom.sf(k - 1, n + m, k + j, n),
            stats.hypergeom.cdf(k, n + m, k + j, n),
        )
        marks.append("up" if up <= 0.005 else "down" if down <= 0.005 else None)
        assert change_of_rate(Count(k, n), Count(j, m)) == marks[-1]
        assert change_of_rate(Count(j, m), Count(k, n)) == {"up": "down", "down": "up"}.get(
            marks[-1]
        )
    assert 10 < marks.count("up") < 140


def test_events_in_clusters_are_not_taken_for_a_change():
    """A bad approach raises four events at once. Taken as independent, they mark far too often."""
    bad = np.random.default_rng(0).binomial([500, 6000], 0.05, (2000, 2)).tolist()

    def marked(square):
        counts = [(Count(4 * k, 500, square * k), Count(4 * j, 6000, square * j)) for k, j in bad]
        missed = [not low < 0.2 < high for low, high in (now.interval() for now, _ in counts)]
        return np.mean([change_of_rate(*pair) is not None for pair in counts]), np.mean(missed)

    assert np.all(np.array(marked(16)) <= (0.01, 0.05))
    assert np.all(np.array(marked(4)) > (0.1, 0.2))
    assert change_of_rate(Count(240, 500, 960), Count(1200, 6000, 4800)) == "up"


def test_marks_of_a_measurement_are_those_of_mann_and_whitney():
    rng, marks = np.random.default_rng(1), []
    for shift in np.linspace(-1, 1, 41):
        now, before = rng.normal(shift, 1, 40).round(), rng.normal(0, 1, 300).round()
        chance = stats.mannwhitneyu(now, before, method="asymptotic").pvalue
        marks.append(None if chance > 0.01 else "up" if shift > 0 else "down")
        assert change_of_values(Tally.of(now), Tally.of(before)) == marks[-1]
    assert set(marks) == {"up", "down", None}
    assert change_of_values(Tally.of([1, 1]), Tally.of([1])) is None


LEVELS = [0, 0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99, 1]


@pytest.mark.parametrize("count", [1, 2, 7, MOST_POINTS])
def test_the_quantiles_of_few_values_are_exact(count):
    values = np.random.default_rng(count).normal(500, 100, count).round(-1)
    stored = Tally.from_bytes(Tally.of(values).condensed().as_bytes())
    assert stored.quantiles(LEVELS) == pytest.approx(np.quantile(values, LEVELS))


def test_condensed_twice_the_quantiles_are_within_a_percent_of_their_rank():
    rng = np.random.default_rng(2)
    runways = [rng.lognormal(6 + k / 40, 0.3, 3000) for k in range(30)]
    tally = Tally.total(Tally.of(one).condensed() for one in runways).condensed()
    values = np.sort(np.concatenate(runways))
    ranks = np.searchsorted(values, tally.quantiles(LEVELS)) / values.size
    assert tally.values.size <= MOST_POINTS
    assert (tally.landings, tally.mean) == (values.size, pytest.approx(values.mean()))
    assert ranks == pytest.approx(LEVELS, abs=0.01)
    assert ranks[-2] == pytest.approx(0.99, abs=0.002)


def test_unknown_values_stay_out_of_a_tally():
    table = np.array([[2, np.nan, 2], [np.nan, np.nan, 2], [2, np.nan, 1e300], [-1, np.nan, 2]])
    found = [(one.values.tolist(), one.counts.tolist()) for one in Tally.of_columns(table)]
    assert found == [([-1, 2], [1, 2]), ([], []), ([2], [3])]
