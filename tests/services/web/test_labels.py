from collections import Counter

import pytest

from stopmargin.models.flight.measurements import measure  # noqa: F401 (it fills the registry)
from stopmargin.models.flight.measurements.registry import MEASUREMENTS
from stopmargin.models.risk.assumptions import Assumptions
from stopmargin.models.risk.changes import Changes
from stopmargin.models.risk.fitting.group import columns_at, fit_runway
from stopmargin.models.risk.incidents import incident_named
from stopmargin.models.uq.streams import quasi_random_scores, stream
from stopmargin.services.presentation.labels import QUANTITIES, Quantity, margin_quantity, quantity
from support.windy import windy_fleet


def test_every_measurement_has_a_label():
    assert len(MEASUREMENTS) > 70
    assert set(MEASUREMENTS) <= set(QUANTITIES)


@pytest.mark.parametrize(
    "name", ["overrun", "veer_off", "low_energy", "hard_landing", "tail_strike"]
)
def test_every_input_of_an_incident_has_a_label(name):
    incident, fleet = incident_named(name), windy_fleet()
    model = fit_runway(incident, fleet, fleet.samples[1].runway, 1)
    scores = quasi_random_scores(len(model.inputs.names), 4, stream(0, "labels"))
    derived = incident.derived(model.setting, model.learned, columns_at(model.inputs, scores))
    shown = {*model.factors, *derived, *incident.categories, incident.output}
    assert shown <= set(QUANTITIES)


def test_no_two_quantities_share_a_label():
    counts = Counter(one.label for one in QUANTITIES.values())
    assert [label for label, count in counts.items() if count > 1] == []


def test_assumptions_and_changes_are_labelled_by_their_own_titles():
    for name, field in (Assumptions.model_fields | Changes.model_fields).items():
        assert quantity(name).heading == field.title


def test_a_value_is_read_in_the_unit_of_its_label():
    assert quantity("headwind_mps").heading == "Headwind, kt"
    assert quantity("headwind_mps").reading(10 * 1852 / 3600) == "10"
    assert quantity("touchdown_sink_mps").reading(3.048) == "600"
    assert quantity("margin_one_in_a_million_mps").heading == "1-in-a-million margin, m/s"
    assert margin_quantity("mps", "hard_landing").with_unit(1.524) == "300 ft/min"
    assert [quantity(n).in_sentence for n in ("mass_kg", "f_factor")] == ["mass", "F-factor"]


def test_the_input_of_a_plug_in_is_labelled_by_its_name():
    assert quantity("wing_drop_deg") == Quantity("Wing drop", "deg")
    assert quantity("luck") == Quantity("Luck")
