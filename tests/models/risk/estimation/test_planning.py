"""The estimator of a refresh, on problems with exact answers."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import norm

from stopmargin.models import serialisation
from stopmargin.models.risk.estimation.planning import sample_units
from stopmargin.models.risk.estimation.scenario_estimates import (
    ScenarioEstimate,
    abandon_importance_sampling_if_unreliable,
    estimates_of,
)
from stopmargin.models.risk.estimation.survey import Pilot, Survey
from stopmargin.models.risk.estimation.work import CheckedLadder, Options, Outcome, perform
from stopmargin.models.risk.incident import Scenario
from stopmargin.models.uq.distributions.independent import Independent
from stopmargin.models.uq.rare_events.importance import Draws
from stopmargin.models.uq.rare_events.subset import Block
from support.sampling import as_a_refresh, sampled


def test_a_second_failure_region_is_not_lost():
    def g(x):
        return 5 - abs(x.sum(axis=0)) / 40**0.5

    found = [as_a_refresh(g, [norm()] * 40, seed=seed).probability for seed in range(20)]
    assert found == pytest.approx([2 * norm.sf(5)] * 20, rel=0.2)


@pytest.mark.parametrize("seed", [5, 10])
def test_chains_that_miss_the_failure_region_do_not_end_in_a_bound(seed):
    def g(x):
        first = np.where(x[0] <= 3.5, 0.85 - 0.1 * x[0], 4 - x[0])
        return np.minimum(first, np.where(x[1] <= 2, 2.3 - x[1], 0.5 - 0.1 * x[1]))

    found = as_a_refresh(g, [norm()] * 2, seed=seed, target_cov=0.15)
    assert found.probability == pytest.approx(norm.sf(4) + norm.sf(5), rel=0.45)


def test_a_pilot_that_is_stuck_on_a_plateau_is_not_final():
    found = as_a_refresh(lambda x: np.ceil(4.5 - x.sum(axis=0) / 2**0.5), [norm()] * 2, seed=9)
    assert found.probability == pytest.approx(norm.sf(4.5), rel=0.2)


@pytest.mark.parametrize(("in_pilot", "in_blocks", "more"), [(9, 0, 2), (9, 1, 0), (0, 0, 0)])
def test_blocks_are_doubled_until_they_find_what_the_pilot_found(in_pilot, in_blocks, more):
    pilot = Pilot((), in_pilot / 6400)
    term = ScenarioEstimate(1.0, pilot, blocks=[Block(5000, (500, in_blocks), 1.0, 9500)] * 2)
    assert term.lacking == more


@pytest.mark.parametrize(
    ("given_up", "kept", "trusted"), [(1, 1, True), (2, 9, True), (2, 4, False)]
)
def test_where_many_mixtures_are_given_up_the_others_are_not_trusted(given_up, kept, trusted):
    pilot = Pilot((), 0.01, centres=((1.0,),), shares=(1.0,))
    even = Draws.of(np.full(500, 0.02), 1000)
    terms = [ScenarioEstimate(0.1, pilot, was_refitted=True, draws=[even]) for _ in range(kept)]
    terms += [ScenarioEstimate(0.1, pilot, was_refitted=True) for _ in range(given_up)]
    abandon_importance_sampling_if_unreliable(terms)
    assert (terms[0].by_importance, terms[0].lacking) == (trusted, int(not trusted))


def group(limit_states, weights, d, incident="veer_off"):
    """Return a model whose scenarios have these limit states of d standard normal inputs."""
    terms = [Scenario({"number": i}, weight) for i, weight in enumerate(weights)]
    return SimpleNamespace(
        incident=incident,
        inputs=Independent([norm()] * d),
        scenarios=SimpleNamespace(terms=terms),
        limit_state=lambda labels: limit_states[labels["number"]],
    )


def cliff(z):
    """Fall gently toward a remote region, and give no warning of a likelier one."""
    return np.where(z[1] > 4.3, -1.0, 6.5 - z[0])


@pytest.mark.parametrize("seed", range(4))
def test_a_scenario_that_only_seems_slight_is_found_out_by_the_others(seed):
    model = group([cliff, lambda z: 3 - z[1]], [0.99, 0.01], 10)
    exact = 0.99 * norm.sf(4.3) + 0.01 * norm.sf(3)  # the first adds 39 %
    found = sampled(model, seed=seed)
    assert found.cov <= 0.05
    assert found.probability == pytest.approx(exact, rel=0.15)


def test_subset_simulation_is_led_to_a_region_that_the_limit_state_hides():
    model, options = group([cliff], [1.0], 2, "overrun"), Options(seed=1)
    stray = Pilot((6.5, 0.0), norm.sf(6.5))
    outcomes = [Outcome(Survey((stray,), None))]
    while units := sample_units(model, terms := estimates_of(model, outcomes), options):
        outcomes += [perform(unit, model, "key", options) for unit in units]
    assert not terms[0].by_importance
    assert terms[0].pooled.probability == pytest.approx(norm.sf(4.3), rel=0.15)
    assert serialisation.load(Outcome, serialisation.dump(outcomes[1])) == outcomes[1]


def test_a_pilot_without_failures_adds_variance_to_a_figure_but_not_to_a_bound():
    def variance(failures_elsewhere):
        pilots = [Pilot((), n / 320, bound=0 if n else 3 / 320) for n in (0, failures_elsewhere)]
        model = group([], [0.5, 0.5], 1)
        return estimates_of(model, [Outcome(Survey(tuple(pilots), None))])[0].pooled.variance

    assert variance(100) ** 0.5 == pytest.approx(1 / 320, rel=0.01)
    assert variance(0) == 0


def test_a_region_that_the_levels_cannot_reach_shows_in_the_variance():
    blocks = [Block(5000, (500, 500), 0.002, 9500)] * 2
    whole, partial = (
        ScenarioEstimate(1.0, None, blocks=blocks, checked=CheckedLadder((), complete)).pooled
        for complete in (True, False)
    )
    assert whole.variance**0.5 < 0.05 * whole.probability < partial.variance**0.5 / 20


def test_abandoned_draws_count_against_the_budget():
    pilot, model = Pilot((), 0.01, centres=((1.0,),), shares=(1.0,)), group([], [0.5, 0.5], 1)
    lumpy = Draws.of(np.ones(1), 1_600_000)
    survey = Outcome(Survey((pilot, pilot), None))
    tried = Outcome(mixtures=((0, None), (1, None)), draws=((0, lumpy), (1, lumpy)))
    terms = estimates_of(model, [survey, tried])
    assert terms[0].subset_only
    assert sample_units(model, terms, Options()) == []
    assert sample_units(model, estimates_of(model, [survey, replace(tried, draws=())]), Options())
