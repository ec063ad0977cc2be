"""How a fleet's landings differ on a wet runway, and with the runway's length.

Both are regressions over the whole fleet, shrunk toward a prior. With them, every recorded landing
is expressed as a dry one on the runway under study before the landings are pooled. So a runway with
few landings borrows from the others what they say about a runway of its own length. A simulated
landing that is not reported dry gets the wet difference back.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from stopmargin.models.flight.runways.runway_end import RunwayEnd
from stopmargin.models.physics.ground.friction import DRY
from stopmargin.models.risk.incident import Columns, Facts
from stopmargin.models.risk.incidents.roll_out_inputs import LENGTH_EFFECTS, log_length, moved
from stopmargin.models.serialisation import Floats
from stopmargin.models.uq.distributions.pooling import Prior

_WET, _LENGTH = "wet_shift_of_{}", "length_effect_on_{}"  # the names of the facts
# The priors' standard deviations, in those of the input within a runway, by judgement.
_WET_SD, _LENGTH_SD = 0.5, 1.2
# Friction hides the hardest braking. A runway counts only if this share of its wet landings shows
# the input, since the rest would make the crews seem gentler than they are.
_LEAST_SEEN = 0.8


def effects(
    fleet: Sequence[tuple[RunwayEnd, Columns]], priors: Mapping[str, Prior]
) -> dict[str, float]:
    """Estimate the effects of a wet runway and of the runway's length on each input.

    Args:
        fleet: Each runway end with its observed landings.
        priors: The priors of the inputs.

    Returns:
        The effects, under the names that the other functions here look for. They act on an input's
            logarithm if its prior does.
    """
    found = {}
    for name, prior in priors.items():
        values = [_transformed(x[name], prior) for _, x in fleet]
        codes = [x["reported_code"] for _, x in fleet]
        if shift := _wet_shift(values, codes):
            found[_WET.format(name)] = shift
        if name in LENGTH_EFFECTS:
            dry = [y - shift * (code < DRY) for y, code in zip(values, codes, strict=True)]
            lengths = np.array([log_length(runway) for runway, _ in fleet])
            found[_LENGTH.format(name)] = _slope(dry, lengths, prior, LENGTH_EFFECTS[name])
    return found


def _transformed(values: Floats, prior: Prior) -> Floats:
    """Return `values` on the scale of their `prior`, with NaN for those outside its limits."""
    possible = np.where((values >= prior.low) & (values <= prior.high), values, np.nan)
    return np.log(np.maximum(possible, prior.centre / 20)) if prior.logarithmic else possible


def _wet_shift(values: Sequence[Floats], codes: Sequence[Floats]) -> float:
    """Return the posterior mean of the wet less the dry mean, compared within each runway.

    The prior gives even odds that there is no difference, so that chance moves few of the inputs.
    """
    total = weights = squares = 0.0
    for y, code in zip(values, codes, strict=True):
        wet, dry = (y[chosen & np.isfinite(y)] for chosen in (code < DRY, code == DRY))
        if wet.size and dry.size > 1 and wet.size >= _LEAST_SEEN * (code < DRY).sum():
            weight = wet.size * dry.size / (wet.size + dry.size)
            total += weight * float(wet.mean() - dry.mean())
            weights, squares = weights + weight, squares + weight * float(dry.var(ddof=1))
    if not squares:
        return 0.0
    shrunk = weights / (weights + _WET_SD**-2)
    log_odds = (total**2 / squares * shrunk + math.log1p(-shrunk)) / 2
    return float(special.expit(log_odds)) * shrunk * total / weights


def _slope(values: Sequence[Floats], lengths: Floats, prior: Prior, expected: float) -> float:
    """Return the posterior mean of the slope of the runways' means over their `lengths`."""
    known = [y[np.isfinite(y)] for y in values]
    counts = np.array([y.size for y in known])
    if np.count_nonzero(counts) < 2:
        return expected
    means = np.array([y.mean() if y.size else 0.0 for y in known])
    weights = counts / (counts * prior.between_groups**2 + prior.sd**2)
    offsets = lengths - np.average(lengths, weights=weights)
    prior_precision = (_LENGTH_SD * prior.sd) ** -2
    return float(
        (weights @ (offsets * means) + prior_precision * expected)
        / (weights @ offsets**2 + prior_precision)
    )


def as_dry_on(
    here: RunwayEnd, x: Columns, there: RunwayEnd, priors: Mapping[str, Prior], facts: Facts
) -> Columns:
    """Return the landings `x`, made on the runway end `there`, as dry landings on `here`."""
    longer, wet = log_length(here) - log_length(there), x["reported_code"] < DRY
    found = dict(x)
    for name, prior in priors.items():
        change = longer * facts.get(_LENGTH.format(name), 0) - wet * facts.get(_WET.format(name), 0)
        if change.any():
            found[name] = moved(x[name], prior, change)
    return found


def wet_shifts(facts: Facts) -> dict[str, float]:
    """Return, by the input's name, what `moved` adds to it on a runway that is not reported dry."""
    start = _WET.format("")
    return {name.removeprefix(start): by for name, by in facts.items() if name.startswith(start)}
