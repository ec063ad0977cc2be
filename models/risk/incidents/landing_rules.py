"""The rules by which an approach does not end in a landing on this runway.

They are the crew's check of the landing distance on arrival, the dispatch rule, and the go-around
from a long or fast landing. Each rule compares a usage with a limit of 1, and is kept by a share of
the crews. Where recorded landings went past a limit, it moves beyond them: an airline that
lands there evidently keeps no such rule, or its aircraft need less than the type's data say.

Few crews go around at the end of the touchdown zone, and more do with every metre beyond it. That
thins the tail of the ordinary touchdowns where no recording reaches. The crews that continue there
are the overrun's scenario of the long and fast landing, whose rate comes from the accident record.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from stopmargin.models.physics.ground.friction import CODES, DRY
from stopmargin.models.physics.ground.landing_distance import manual
from stopmargin.models.risk.incident import Columns, Setting
from stopmargin.models.risk.incidents.rolling import RollOutModel
from stopmargin.models.risk.notes import Note, NoteKind
from stopmargin.models.serialisation import Floats
from stopmargin.models.units import KNOT

# The names of the facts that scale each rule's usage, so that the recorded landings keep it.
_ARRIVAL, _DISPATCH = "required_distance_scale", "dispatch_scale"
_LONG, _FAST = "long_landing_scale", "fast_landing_scale"
# 14 CFR 121.195(b) and (d): the certified distance may take 60 % of the runway, and 15 % more is
# needed when wet. That distance, flown by test pilots, is about this share of the operational one.
_DISPATCH_SHARE, _WET_DISPATCH, _CERTIFIED_SHARE = 0.6, 1.15, 0.82
_ZONE_M, _ZONE_SHARE = 900.0, 1 / 3  # the touchdown zone ends at the nearer of these
_FAST_MPS = 10 * KNOT
# The recorded landings were made, so at least this share of simulated dry approaches must pass.
_LANDED_ON_DRY = 0.95
_BELIEVED = 0.995  # the share of the recorded landings that is believed; the rest may be faults
_NOTABLE_SCALE = 0.97
_URGE = 1.9  # the normal score that takes the usual 3 % of go-arounds to a half
_METRES_PER_SCORE = 100.0  # puts a crew's compliance on the scale of a shortfall of distance
_NOT_KEPT = {
    _ARRIVAL: "landings were recorded where the landing distance required exceeds the runway, so "
    "crews are taken to accept {:.0%} more; if they do not, check the type and the runway's length",
    _DISPATCH: "landings were recorded that the dispatch rule would hold back, so it is taken to "
    "allow {:.0%} more distance",
}


class _Rule(NamedTuple):
    name: str
    compliance: float
    urge: float = 0.0  # how fast the normal score of the compliance grows with the usage


def touchdown_zone_m(setting: Setting) -> float:
    """Return the distance from the threshold at which the touchdown zone of `setting` ends."""
    return min(_ZONE_M, _ZONE_SHARE * setting.runway.landing_distance_m)


def _rules(model: RollOutModel) -> tuple[_Rule, ...]:
    """Return the rules in the order of `_usages`."""
    setting, a = model.setting, model.setting.assumptions
    reach = a.go_around_float.value * setting.runway.landing_distance_m
    return (
        _Rule(_ARRIVAL, 1.0),
        _Rule(_DISPATCH, a.dispatch_compliance.value),
        _Rule(_LONG, a.go_around_rate.value, _URGE * touchdown_zone_m(setting) / reach),
        _Rule(_FAST, a.go_around_rate.value),
    )


def _manual(model: RollOutModel, code: int) -> Callable[[Floats, Floats, Floats], Floats]:
    return manual(model.situation(code), model.usual_flaps.name)


def _usages(model: RollOutModel, x: Columns, reported: int) -> Floats:
    """Return each landing's usage of each rule, shape (rules, n). A rule is broken above 1."""
    setting, density = model.setting, model.density(x)
    length, margin = setting.runway.landing_distance_m, setting.assumptions.landing_distance_margin
    arrival = model.kept(_manual, reported)(x["mass_kg"], x["headwind_mps"], density)
    dry = model.kept(_manual, DRY)(x["mass_kg"], np.zeros(density.size), density)
    factor = _CERTIFIED_SHARE / _DISPATCH_SHARE * (1 if reported == DRY else _WET_DISPATCH)
    return np.array(
        (
            arrival * ((1 + margin.value) / length),
            dry * (factor / length),
            x["touchdown_distance_m"] / touchdown_zone_m(setting),
            x["speed_excess_mps"] / _FAST_MPS,
        )
    )


def _constants(model: RollOutModel) -> tuple[Floats, ...]:
    """Return each rule's scale, the normal score of its compliance, and its urge, as columns."""
    names, compliances, urges = zip(*_rules(model), strict=True)
    scales = np.array([model.facts[name] for name in names])
    return tuple(row[:, None] for row in (scales, special.ndtri(compliances), urges / scales))


def long_or_fast(setting: Setting, x: Columns) -> Floats:
    """Return a value above 1 for each landing `x` that is beyond the zone or 10 kt fast."""
    long = x["touchdown_distance_m"] / touchdown_zone_m(setting)
    return np.maximum(long, x["speed_excess_mps"] / _FAST_MPS)


def _kept(setting: Setting, x: Columns, excess: Floats, score: Floats | float) -> Floats:
    """Return a value in m that is positive where a usage exceeds 1 and the crew keeps the rule.

    One input ranks the crews for all rules, so the one that breaks a common rule breaks the others.
    `score` is the normal score of the share of crews that keep it.
    """
    willing = _METRES_PER_SCORE * (x["rule_compliance"] + score)
    return np.asarray(np.minimum(excess * setting.runway.landing_distance_m, willing))


def shortfall(model: RollOutModel, x: Columns, reported: int, continued: bool = False) -> Floats:
    """Return a value in m that is positive for each of the approaches `x` that does not land.

    `reported` is the runway condition code that the crew was told. With `continued`, the crews are
    those that a long float does not make any readier to go around.
    """
    setting, changes = model.setting, model.setting.changes
    if setting.assumptions.diversion:
        scales, scores, urges = model.kept(_constants)
        excess = _usages(model, x, reported) * scales - 1
        found = _kept(setting, x, excess, scores if continued else scores + urges * excess).max(0)
    else:
        found = np.full_like(x["mass_kg"], -np.inf)
    if changes.go_around_compliance:
        score = special.ndtri(changes.go_around_compliance)
        found = np.maximum(found, _kept(setting, x, long_or_fast(setting, x) - 1, score))
    if changes.go_around_beyond_m:
        found = np.maximum(found, x["touchdown_distance_m"] - changes.go_around_beyond_m)
    return np.asarray(found)


def believed(
    model: RollOutModel, recorded: Columns, codes: Floats, input_sample: Columns
) -> tuple[dict[str, float], list[Note]]:
    """Return the scale on each rule's usage with which the recorded landings keep it, and notes.

    Args:
        model: The fleet on the runway.
        recorded: The inputs of the landings that were recorded there, each of shape (n,) and
            without gaps.
        codes: The runway condition code of each, with shape (n,).
        input_sample: A random sample of the fitted inputs.
    """
    names = [rule.name for rule in _rules(model)]
    scales = {
        name: 1
        / max(float(np.quantile(usage, _LANDED_ON_DRY if name in _NOT_KEPT else _BELIEVED)), 1.0)
        for name, usage in zip(names, _usages(model, input_sample, DRY), strict=True)
    }
    for code in (code for code in CODES if (codes == code).any()):
        landed = {name: values[codes == code] for name, values in recorded.items()}
        for name, usage in zip(names, _usages(model, landed, code), strict=True):
            # One landing alone proves little: a report may be wrong, or a wind misread.
            if usage.size > 1:
                furthest = min(float(np.quantile(usage, _BELIEVED)), float(np.sort(usage)[-2]))
                # They show only that the limit on distance lies beyond, so it goes as far again.
                limit = 2 * furthest - 1 if name in _NOT_KEPT else furthest
                scales[name] = min(scales[name], 1 / max(limit, 1.0))
    notes = [
        Note(NoteKind.RULE_NOT_KEPT, text.format(1 / scales[name] - 1))
        for name, text in _NOT_KEPT.items()
        if scales[name] < _NOTABLE_SCALE and model.setting.assumptions.diversion
    ]
    return scales, notes
