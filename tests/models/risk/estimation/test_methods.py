"""Markov chains as the method of a refresh, and as an audit of importance sampling."""

from dataclasses import replace
from functools import cache

import pytest

from stopmargin.models import serialisation
from stopmargin.models.risk.estimation.planning import all_rounds, next_round
from stopmargin.models.risk.estimation.work import Options, Outcome, Unit, perform
from stopmargin.models.risk.fitting.group import fit_runway
from stopmargin.models.risk.incidents import OWN, incident_named
from stopmargin.models.risk.notes import NoteKind
from stopmargin.models.risk.results import totals
from stopmargin.models.risk.results.result import Result
from support.sampling import sampled
from support.windy import windy_fleet

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("methods")]


@cache
def model_of(name):
    fleet = windy_fleet(width_m=22.0)
    runway = replace(fleet.samples[1].runway, landing_distance_m=1700.0)
    return fit_runway(incident_named(name), fleet, runway, 1)


@cache
def rounds(**options):
    return all_rounds(model_of("tail_strike"), "key", Options(**options))


def finished(outcomes):
    names = Result("tail_strike", "op", "f", "X", "09", 100, "ok")
    return totals.finish(names, model_of("tail_strike"), outcomes, Options()).result


@pytest.mark.parametrize("name", [incident.name for incident in OWN])
def test_both_methods_agree_within_their_errors(name):
    usual = sampled(model_of(name), target_cov=0.1)
    chains = sampled(model_of(name), seed=1, target_cov=0.15, method="subset")
    assert chains.cov <= 0.15
    error = (usual.cov**2 + chains.cov**2) ** 0.5
    assert chains.probability == pytest.approx(usual.probability, rel=3 * error)


def test_chains_are_spread_over_units_whose_order_does_not_matter():
    model, options = model_of("tail_strike"), Options(target_cov=0.03, method="subset")
    outcomes, widest = [], 0
    while units := next_round(model, outcomes, options):
        stored = [serialisation.load(Unit, serialisation.dump(unit)) for unit in units]
        outcomes += [perform(unit, model, "key", options) for unit in stored[::-1]][::-1]
        widest = max(widest, len(units))
    assert widest >= 2
    assert outcomes == all_rounds(model, "key", options)
    result = finished(outcomes)
    assert result.cov <= 0.03
    assert [scenario.method for scenario in result.scenarios] == ["subset simulation"]


def test_an_audit_that_agrees_changes_nothing():
    assert any(outcome.audits for outcome in rounds(audit=True))
    assert finished(rounds(audit=True)) == finished(rounds())


def test_an_audit_notes_a_density_that_has_missed_half_of_the_failures():
    first, *rest = rounds(audit=True)
    (pilot,) = first.survey.pilots
    halved = tuple(
        replace(d, total=d.total / 2, squares=d.squares / 4, largest=d.largest / 2)
        for d in pilot.draws
    )
    first = replace(first, survey=replace(first.survey, pilots=(replace(pilot, draws=halved),)))
    assert finished([first, *rest]).notes[0].kind == NoteKind.METHODS_DISAGREE


def test_the_units_and_outcomes_of_the_first_release_still_load():
    unit = {"kind": "worlds", "orders": [], "start": 0, "stop": 64, "leads": []}
    block = {"size": 640, "counts": [64, 9], "concentration": 0.2, "evaluations": 1216}
    pilot = {"block": block, "ladder": [], "centre": [1.5], "failures": []}
    outcome = serialisation.load(Outcome, {"survey": {"pilots": [pilot], "lower_tail": None}})
    assert serialisation.load(Unit, unit).kind == "worlds"
    assert outcome.survey.pilots[0].centre == (1.5,)
