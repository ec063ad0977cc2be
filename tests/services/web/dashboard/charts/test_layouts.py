"""The geometry of the runway's plan, the map and the traces."""

import re
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.path import Path

from stopmargin.models.recorder.signals import Signal
from stopmargin.models.risk.incidents.landing_rules import touchdown_zone_m
from stopmargin.models.risk.results.tally import Tally
from stopmargin.services.web.dashboard.charts import markings, overlay
from stopmargin.services.web.dashboard.charts.network_map import network_map
from stopmargin.services.web.dashboard.charts.runway_plan import SLOW, TOUCHDOWN, RunwayPlan
from stopmargin.services.web.dashboard.charts.traces import Band, Panel
from stopmargin.services.web.dashboard.ranking import RankedRunway, Scale


@pytest.mark.parametrize(
    ("length", "aiming_point", "zone"),
    [
        (799, 150, []),
        (1199, 250, [150]),
        (1200, 300, [150, 450]),
        (2399, 300, [150, 450, 600]),
        (2400, 400, [150, 300, 600, 750, 900]),
    ],
)
def test_the_markings_lie_where_annex_14_puts_them(length, aiming_point, zone):
    assert {s.start_m for s in markings.aiming_point(length, 45)} == {aiming_point}
    assert sorted({s.start_m for s in markings.touchdown_zone(length, 45)}) == zone


@pytest.mark.parametrize(("width", "count"), [(18, 4), (23, 6), (30, 8), (46, 12), (60, 16)])
def test_the_threshold_tells_the_width_and_all_paint_is_on_the_runway(width, count):
    assert len(markings.threshold(width)) == count
    for s in RunwayPlan("26", 3000, width, 0, [], []).stripes:
        assert -width / 2 < s.left_m < s.left_m + s.width_m < width / 2


@pytest.mark.parametrize("length", [1500, 4000])
def test_the_plan_has_the_risk_models_zone_and_room_for_a_landing_off_the_runway(length):
    plan = RunwayPlan("26", length, None, 0, [{TOUCHDOWN: -200, SLOW: length + 300}], [])
    runway = SimpleNamespace(landing_distance_m=length)
    assert plan.zone_m == touchdown_zone_m(SimpleNamespace(runway=runway))
    assert 0 < float(plan.x(-200)[:-1]) < float(plan.x(length + 300)[:-1]) < 100


@pytest.mark.parametrize("sides", [[[1093]], [[0.0]], [[1093], range(300, 400)], [range(32)]])
def test_a_histogram_of_few_landings_holds_them_all(sides):
    tallies = [Tally.of(list(values)) for values in sides]
    edges = overlay.bin_edges(tallies)
    for one in tallies:
        assert np.histogram(one.values, edges, weights=one.counts)[0].sum() == one.landings
    assert edges[1] - edges[0] > 0.1
    assert len(edges) - 1 >= max(one.landings for one in tallies) ** 0.5


def mapped(**positions):
    results = (SimpleNamespace(airport=code, probability=1e-6) for code in positions)
    return network_map([RankedRunway(r, None, []) for r in results], positions, Scale(-9, -4))


def on_land(chart):
    rings = re.findall(r"M(.*?)z", chart.land)
    outlines = [Path(np.array(ring.split(), float).reshape(-1, 2)) for ring in rings]
    places = ((a.x * chart.width, a.y * chart.height) for a in chart.airports)
    return [sum(one.contains_point(place) for one in outlines) % 2 == 1 for place in places]


def test_airports_lie_on_land_and_the_sea_is_not_land():
    chart = mapped(LEMD=(40.47, -3.56), EDDM=(48.35, 11.79), biscay=(45.5, -5), ligurian=(43, 8))
    assert on_land(chart) == [True, True, False, False]
    madrid, munich, *_ = chart.airports
    assert madrid.x < munich.x and madrid.y > munich.y


def test_the_date_line_does_not_split_a_network():
    chart = mapped(YBAS=(-23.8, 133.9), ocean=(0, -170), KDEN=(39.86, -104.67))
    assert on_land(chart) == [True, False, True]
    assert [a.x for a in chart.airports] == sorted(a.x for a in chart.airports)


def test_labels_never_cover_each_other_and_the_worst_gets_one():
    chart = mapped(EGLL=(51.47, -0.46), EGLC=(51.5, 0.05), EGKK=(51.15, -0.19), KJFK=(40.6, -73.8))
    assert [a.label for a in chart.airports] == ["right", "left", None, "right"]
    assert mapped() is None


def test_the_band_is_the_middle_of_the_landings_and_ends_with_most_of_them():
    times = np.arange(20.0)
    levels = [*range(20), 1000]  # the last is a fault
    signals = [
        Signal(times[: 20 if v < 9 else 10], np.full(20 if v < 9 else 10, v)) for v in levels
    ]
    band = Band.of(signals, times)
    assert (set(band.low), set(band.high)) == ({2}, {18}) and band.times.max() < 12
    assert Band.of(signals[:7], times) is None


def test_a_trace_is_broken_at_a_gap_and_a_flat_one_is_drawn():
    signal = Signal(np.array([-10.0, -9, 9, 10]), np.full(4, 3.0))
    assert Panel("g", {"a": signal}, None, (-10, 10)).line("a") == "M0 500 50 500M950 500 1000 500"
