"""Each runway's wet grip, learned from the friction that its landings measured or bounded.

Wet grip is the median wet landing's friction over the smooth curve of 14 CFR 25.109(c), with the
anti-skid efficiency included. A grip of 1 is what the landing distance was planned with.

The grip of wet landings is log-normal. A friction-limited landing measures it, and any other
landing is a right-censored observation. Whether a landing was wet is never known for certain, so
the likelihood is a mixture of wet and dry. The posterior is computed on a grid.
docs/wet-grip.md gives the model in full.
"""

from dataclasses import dataclass, field, fields, replace
from functools import cache, cached_property, lru_cache
from typing import Literal

import numpy as np
from scipy import special

from stopmargin.models.flight.runways.runway_end import RunwayEnd
from stopmargin.models.physics.ground.friction import DRY, WET
from stopmargin.models.serialisation import Bools, Floats, Ints, Singles

# The median grip before any landing is seen, by whether the runway is grooved. These are judgement:
# the grooved curve of 25.109(d) is about 1.4 times the smooth one, and both are meant to be low.
_PRIOR_MEDIANS = {False: 1.1, True: 1.4, None: 1.25}
# Below the median, its logarithm follows Student's t, whose tail lets a few landings show a grip
# of 0.5. Above, it is normal with the same peak, since no wet runway grips better than a dry one.
_PRIOR_SCALE, _PRIOR_DEGREES, _PRIOR_SD_ABOVE = 0.16, 4, 0.17
_PRIOR_SCATTER, _PRIOR_SCATTER_LOG_SD = 0.15, 0.35
# The parameters of a beta prior for the share that was truly wet, among the landings reported wet,
# reported dry and without a report. The last two allow for none at all, as in a desert.
_REPORTED_WET, _REPORTED_DRY, _UNREPORTED = range(3)
_SHARE_PRIORS = ((19.0, 1.0), (0.3, 15.0), (0.5, 2.5))

# The errors of a landing's grip, in its logarithm and by judgement: its own, and the one that all
# landings share through the form of the force balance and the anti-skid efficiency.
_LANDING_ERROR, _SHARED_ERROR = 0.07, 0.05
_OUTLIERS = 0.01  # the share of wet landings whose value is nonsense
_NEAR_DRY = 1.5  # dry friction gives this grip at 60 kt, so a higher value is only a bound
_NEAR_FREEZING_C = 3.0  # up to here a surface may be frosted or icy, with no report saying so
# Landings in one spell of rain share much of their scatter, and so count for less; by judgement.
SPELL_S, _SPELL_CORRELATION = 6 * 3600, 0.5
# The hazard rate of the logarithm of the grip that crews ask for, for too few landings to fit it,
# and its limits. It says how a landing that is wrongly called limited would look.
_USUAL_HAZARD, _HAZARD_LIMITS, _FEWEST_FOR_HAZARD = 2.0, (0.3, 6.0), 10

# A change is looked for this many months before that of the last landing. The longer periods keep
# a change in view through a dry season, and after it has ceased to be recent.
_MONTHS_BACK = (1, 2, 3, 5, 8, 12, 18, 24)
_DECISIVE = np.log(100)  # Jeffreys' threshold for a Bayes factor
_LEAST_CHANGE = 0.1  # in the logarithm; a smaller one could come from a changed mix of fleets

_STEP = 0.02
_LOG_MEDIANS = np.arange(np.log(0.15), np.log(2.6), _STEP)
_SCATTERS = np.geomspace(0.06, 0.45, 7)
_FALSE_LIMITS = np.array([0.002, 0.01, 0.04])  # shares of landings wrongly called limited
_SHARES = np.sin(np.linspace(0, np.pi / 2, 40)) ** 2  # spaced as a binomial's standard error is
_BINS = np.arange(np.log(_NEAR_DRY), np.log(0.1), -1.5 * _STEP)[::-1]  # of a landing's log grip
_GRID = (_LOG_MEDIANS.size, _SCATTERS.size, _FALSE_LIMITS.size)


@dataclass(frozen=True)
class WetGrip:
    """What is known of one runway end's friction when it is wet.

    Attributes:
        median: The median wet landing's friction over the smooth curve (the posterior median).
        log_sd: The posterior standard deviation of the logarithm of `median`.
        interval: The 95 % credible interval of `median`.
        scatter: The standard deviation of the logarithm of grip from one wet landing to the next.
        measured: The number of friction-limited landings, which measured the grip.
        bounded: The number of other landings that were or may have been wet, each of which shows
            only that the grip was at least what it used.
        wet_share: The share of the runway's landings that were wet, as far as weather reports and
            friction-limited landings show.
        wet_share_landings: The number of landings with known surfaces that would fix `wet_share`
            as well. At 0 nothing is known of the share.
        since: If the grip has changed, the month from which landings were used, as "2025-09".
        earlier: If the grip has changed, its median before that month.
    """

    median: float
    log_sd: float
    interval: tuple[float, float]
    scatter: float = _PRIOR_SCATTER
    measured: int = 0
    bounded: int = 0
    wet_share: float = 0.0
    wet_share_landings: int = 0
    since: str | None = None
    earlier: float | None = None

    @property
    def verdict(self) -> Literal["slippery", "adequate", "undecided"]:
        """Whether the interval lies below the planning curve, above it, or on both sides."""
        low, high = self.interval
        return "slippery" if high < 1 else "adequate" if low >= 1 else "undecided"


@dataclass(frozen=True)
class GripEvidence:
    """What n landings on one runway end show of its friction, as arrays of shape (n,).

    Attributes:
        grip: The friction that each landing used, over the smooth wet curve. NaN if unknown.
        limited: Whether the surface limited the braking, so that `grip` is no mere lower bound.
        reported_code: The runway condition code from the weather reports. NaN if unknown.
        air_temperature_c: The recorded air temperature. NaN if unknown.
        time_s: The time of the landing in seconds since 1970, UTC. NaN if unknown.
        grip_shared_sd: The standard deviation of `grip` that is due to its fleet's uncertain drag
            and reverse thrust, and so does not average out. NaN if unknown.
        spell: The number of the landing's spell of weather where a purge has kept one, else NaN.
    """

    grip: Floats
    limited: Bools
    reported_code: Floats
    air_temperature_c: Floats
    time_s: Floats
    grip_shared_sd: Floats
    spell: Floats = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        if not self.spell.size:
            object.__setattr__(self, "spell", np.full(self.grip.size, np.nan))

    def only(self, chosen: Bools | Ints) -> "GripEvidence":
        """Return the landings that the mask or the indices `chosen` select."""
        return GripEvidence(*(getattr(self, one.name)[chosen] for one in fields(self)))

    @cached_property
    def reports(self) -> Ints:
        """Each landing's index in `_SHARE_PRIORS`, or -1 if it may have met snow, ice or water."""
        code, mild = self.reported_code, ~(self.air_temperature_c <= _NEAR_FREEZING_C)
        cases = [code == WET, mild & (code == DRY), mild & np.isnan(code)]
        return np.select(cases, [_REPORTED_WET, _REPORTED_DRY, _UNREPORTED], -1)

    @cached_property
    def usable(self) -> Bools:
        """Which landings say something of the wet grip."""
        return np.asarray((self.reports >= 0) & (self.grip > 0) & np.isfinite(self.grip))

    @cached_property
    def measuring(self) -> Bools:
        """Which landings measured the grip."""
        return self.usable & self.limited & (self.grip < _NEAR_DRY)

    @property
    def shared_error(self) -> float:
        """The standard deviation of the error in log grip that the measured values share."""
        relative = self.grip_shared_sd[self.measuring] / self.grip[self.measuring]
        known = relative[np.isfinite(relative)]
        return float(np.hypot(_SHARED_ERROR, np.median(known) if known.size else 0))

    @property
    def weights(self) -> Floats:
        """What each landing counts for: one over the design effect of its spell of weather."""
        numbers = np.where(np.isnan(self.spell), np.floor(self.time_s / SPELL_S), -self.spell)
        spells = numbers * len(_SHARE_PRIORS) + self.reports
        _, spell, sizes = np.unique(
            spells, return_inverse=True, return_counts=True, equal_nan=False
        )
        return np.asarray(1 / (1 + _SPELL_CORRELATION * (sizes[spell] - 1)))


def prior_grip(runway: RunwayEnd) -> WetGrip:
    """Return the wet grip of `runway` before any landing on it is seen."""
    return _prior_grip(runway.grooved)


def learn_grip(runway: RunwayEnd, landings: GripEvidence) -> WetGrip:
    """Return the wet grip of `runway`, given one operator's `landings` on it.

    If the recent landings differ decisively from the earlier ones, only they are used.
    """
    since = earlier = None
    if change := _change(runway.grooved, landings):
        start, earlier = change
        since, landings = str(start), landings.only(landings.time_s >= _seconds(start))
    log_likelihood, unreported = _likelihood(landings)
    posterior = _posterior(runway.grooved, log_likelihood)
    share, share_landings = _wet_share(landings, np.tensordot(posterior, unreported, 3))
    possibly_wet = landings.usable & (landings.reports != _REPORTED_DRY)
    return replace(
        _summary(runway.grooved, log_likelihood, landings.shared_error),
        measured=int(landings.measuring.sum()),
        bounded=int((possibly_wet & ~landings.measuring).sum()),
        wet_share=round(share, 2),
        wet_share_landings=int(float(f"{share_landings:.2g}")),
        since=since,
        earlier=earlier,
    )


@cache
def _prior_grip(grooved: bool | None) -> WetGrip:
    return _summary(grooved, np.zeros(_GRID))


@cache
def _median_prior(grooved: bool | None) -> Floats:
    """Return the prior probability of each of `_LOG_MEDIANS`, with shape (medians, 1, 1)."""
    x = _LOG_MEDIANS - np.log(_PRIOR_MEDIANS[grooved])
    below = (1 + (x / _PRIOR_SCALE) ** 2 / _PRIOR_DEGREES) ** (-(_PRIOR_DEGREES + 1) / 2)
    density = np.where(x < 0, below, np.exp(-0.5 * (x / _PRIOR_SD_ABOVE) ** 2))
    return np.asarray(density / density.sum())[:, None, None]


@cache
def _scatter_prior() -> Floats:
    """Return the prior probability of each of `_SCATTERS`, with shape (scatters, 1)."""
    density = np.exp(-0.5 * (np.log(_SCATTERS / _PRIOR_SCATTER) / _PRIOR_SCATTER_LOG_SD) ** 2)
    return np.asarray(density / density.sum())[:, None]


@cache
def _share_prior(report: int) -> Floats:
    """Return the prior probability of each of `_SHARES`, for landings with this `report`."""
    edges = np.concatenate([[0], (_SHARES[1:] + _SHARES[:-1]) / 2, [1]])
    return np.asarray(np.diff(special.betainc(*_SHARE_PRIORS[report], edges)))


@cache
def _tables() -> tuple[Singles, Singles]:
    """Return the density of a measured value and the log-likelihood of a bound, in each bin.

    Both have shape (bins, medians, scatters, shares).
    """
    sd = np.hypot(_SCATTERS, _LANDING_ERROR)
    z = (_BINS[:, None, None] - _LOG_MEDIANS[:, None]) / sd
    density = np.exp(-0.5 * z**2) / (sd * np.sqrt(2 * np.pi))
    density = (1 - _OUTLIERS) * density + _OUTLIERS / np.ptp(_BINS)
    below = (1 - _OUTLIERS) * special.ndtr(z)
    return (
        (density[..., None] * _SHARES).astype(np.float32),
        np.log1p(-below[..., None] * _SHARES).astype(np.float32),
    )


def _hazard(bounds: Floats) -> Floats:
    """Return, in each bin, the hazard rate of the log grip that crews ask for.

    A normal distribution is fitted to the `bounds`, the logarithms of what unlimited landings used.
    """
    if bounds.size < _FEWEST_FOR_HAZARD:
        return np.full(_BINS.size, _USUAL_HAZARD)
    sd = max(float(bounds.std()), _LANDING_ERROR)
    z = (_BINS - bounds.mean()) / sd
    rate = np.exp(-0.5 * z**2 - special.log_ndtr(-z)) / (sd * np.sqrt(2 * np.pi))
    return np.asarray(rate.clip(*_HAZARD_LIMITS))


def _likelihood(landings: GripEvidence) -> tuple[Floats, Floats]:
    """Return the log-likelihood on `_GRID`, with the shares of wet landings integrated out.

    The second result is the posterior of the share among the landings without a report, at each
    point of the grid and with a last axis for `_SHARES`.
    """
    used = landings.only(landings.usable)
    logs, reports, weights = np.log(used.grip), used.reports, used.weights
    bins = np.searchsorted((_BINS[1:] + _BINS[:-1]) / 2, logs)
    false_limits = np.outer(_hazard(logs[~used.limited]), _FALSE_LIMITS).astype(np.float32)
    densities, log_survivals = _tables()
    total = np.zeros(_GRID) + weights[~used.limited].sum() * np.log1p(-_FALSE_LIMITS)
    unreported = np.broadcast_to(_share_prior(_UNREPORTED), (*_GRID, _SHARES.size))
    for report in np.unique(reports):
        values, bounds = (
            np.bincount(bins, weights * ((reports == report) & kind), _BINS.size).astype(np.float32)
            for kind in (used.measuring, ~used.measuring)
        )
        by_share = np.tensordot(bounds, log_survivals, 1)[:, :, None].repeat(_GRID[2], axis=2)
        for i in np.flatnonzero(values):
            by_share += values[i] * np.log(densities[i][:, :, None] + false_limits[i][:, None])
        by_share += np.log(_share_prior(report).clip(min=1e-30)).astype(np.float32)
        peak = by_share.max(axis=-1, keepdims=True)
        joint = np.exp((by_share - peak).clip(min=-60))  # smaller numbers are slow, and add nothing
        total += np.log(joint.sum(axis=-1)) + peak[..., 0]
        if report == _UNREPORTED:
            unreported = joint / joint.sum(axis=-1, keepdims=True)
    return total, unreported


@lru_cache(4)  # all runways without a measured grip have the same
def _blur(sd: float) -> Floats:
    """Return the matrix that smooths a function of `_LOG_MEDIANS` with a normal error's `sd`."""
    blur = np.exp(-0.5 * ((_LOG_MEDIANS[:, None] - _LOG_MEDIANS) / sd) ** 2)
    return np.asarray(blur / blur.sum(axis=1, keepdims=True))


def _posterior(grooved: bool | None, log_likelihood: Floats, shared_error: float = 0) -> Floats:
    """Return the posterior probabilities on `_GRID`.

    With a `shared_error` (a standard deviation of log grip), the median is the true one. Without,
    it is the one that the landings read.
    """
    likelihood = np.exp(log_likelihood - log_likelihood.max())
    if shared_error:
        likelihood = np.tensordot(_blur(shared_error), likelihood, 1)
    joint = likelihood * _median_prior(grooved) * _scatter_prior()
    return np.asarray(joint / joint.sum())


def _summary(grooved: bool | None, log_likelihood: Floats, shared_error: float = 0) -> WetGrip:
    """Return the posterior's figures, rounded so that a trivial change renews no result."""
    posterior = _posterior(grooved, log_likelihood, shared_error)
    weights = posterior.sum(axis=(1, 2))
    below = np.cumsum(weights) - weights / 2
    low, median, high = np.exp(np.interp([0.025, 0.5, 0.975], below, _LOG_MEDIANS))
    log_sd = np.sqrt(weights @ (_LOG_MEDIANS - weights @ _LOG_MEDIANS) ** 2)
    scatter = np.exp(posterior.sum(axis=(0, 2)) @ np.log(_SCATTERS))
    low, median, high, log_sd, scatter = (
        round(float(x), 2) for x in (low, median, high, log_sd, scatter)
    )
    return WetGrip(median, log_sd, (low, high), scatter)


def _wet_share(landings: GripEvidence, unreported: Floats) -> tuple[float, float]:
    """Return the share of wet landings, and the number of landings that it rests on.

    Reports are taken at their word. For the other landings, `unreported` is the posterior of
    `_SHARES`. A beta distribution with its moments, less the prior, gives the equivalent counts.
    """

    def counts(probabilities: Floats) -> Floats:
        mean = probabilities @ _SHARES
        size = mean * (1 - mean) / max(probabilities @ (_SHARES - mean) ** 2, 1e-9) - 1
        return np.array([mean * size, size])

    wet, size = counts(unreported) - counts(_share_prior(_UNREPORTED))
    share = np.clip(wet / size, 0, 1) if size > 0 else 0.0
    size = np.clip(size, 0, np.sum(landings.usable & (landings.reports == _UNREPORTED)))
    wet = share * size + np.sum(landings.reported_code == WET)
    size += np.isfinite(landings.reported_code).sum()
    return (float(wet / size), float(size)) if size >= 1 else (0.0, 0.0)


def _seconds(month: np.datetime64) -> int:
    return int(month.astype("datetime64[s]").astype(np.int64))


def _change(grooved: bool | None, landings: GripEvidence) -> tuple[np.datetime64, float] | None:
    """Return the month from which the grip differs and its median before, or None if none does.

    The test is the Bayes factor of two medians against one, which stays near 1 if either period
    shows nothing. Periods begin with a month, so that no finer date of a flight can be inferred.
    """
    times = landings.time_s[landings.usable & np.isfinite(landings.time_s)]
    if not (times.size and landings.measuring.any()):
        return None
    last = np.datetime64(int(times.max()), "s").astype("datetime64[M]")
    log_prior, log_scatter = np.log(_median_prior(grooved)), np.log(_scatter_prior())
    strongest, found = _DECISIVE, None
    for months in _MONTHS_BACK:
        start = last - np.timedelta64(months, "M")
        if times.min() >= _seconds(start):
            break
        recent = landings.time_s >= _seconds(start)
        now, before = (_likelihood(landings.only(part))[0] for part in (recent, ~recent))
        apart = sum(special.logsumexp(part + log_prior, axis=0) for part in (now, before))
        together = special.logsumexp(now + before + log_prior + log_scatter)
        evidence = special.logsumexp(apart + log_scatter) - together
        if evidence > strongest:
            error = landings.shared_error
            median, earlier = (_summary(grooved, part, error).median for part in (now, before))
            if abs(np.log(median / earlier)) > _LEAST_CHANGE:
                strongest, found = evidence, (start, earlier)
    return found
