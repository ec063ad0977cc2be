"""Rough probabilities of many similar models at once, by cross-entropy importance sampling.

Each model's standard normal density is shifted until failures are common (Rubinstein and Kroese).
The fitted model at the same points is a control variate, so a variant that hardly differs from it
has hardly any error. Models that share their physics share each call of it. The method follows the
usual failures and those of the heaviest tails, and states no error. It serves only for ratios.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import special

from stopmargin.models.risk.estimation.tail_failures import TailFailures
from stopmargin.models.risk.fitting.group import GroupModel
from stopmargin.models.serialisation import Bools, Floats, Ints
from stopmargin.models.uq.distributions.joint import from_scores_of_each
from stopmargin.models.uq.rare_events.chains import LimitState
from stopmargin.models.uq.streams import quasi_random_scores, stream

# These numbers are by judgement.
_ITERATIONS = 5  # the most that a model takes to find its failures
_SAMPLES = 6  # the models take turns at so many samples, so that they do not all err alike
_CENTRINGS = 3  # enough to forget where a pilot run ended
_ELITE = 0.15  # the share of each sample, nearest to failure, that gives the next centre
_MIN_FAILING, _MAX_FAILING = 0.08, 0.8  # outside these shares, the centre is moved
_NOISE_ERRORS = 1.5  # a step that is fewer standard errors long is mostly chance
_MINOR_SHARE = 0.2  # of a model's total: a scenario that cannot reach it is not searched for
_TAILS, _TAIL_ROWS = 2, 64  # in each scenario of a model, and the points for each of those tails
_UNDERRATED = 0.7  # in normal score: a tail's failures may lie so much nearer than the one found


@dataclass(frozen=True)
class Region:
    """A scenario's failure region, and the points with which it is sampled.

    Attributes:
        labels: The scenario's labels.
        centre: The mean of its failures in standard normal space, shape (d,).
        probability: Its rough probability.
        rows: The number of points in each sample.
    """

    labels: Mapping[str, str]
    centre: Floats
    probability: float
    rows: int


@lru_cache(maxsize=256)
def _scores(d: int, rows: int, number: int) -> Floats:
    return quasi_random_scores(d, rows, stream(0, "similar models", number))


def _noise(centre: Floats, rows: int, number: int) -> Floats:
    """Return standard normal scores, shape (d, rows), that are most even along `centre`."""
    scores, axis = _scores(centre.size, rows, number), centre.copy()
    axis[0] += np.copysign(np.linalg.norm(centre), centre[0])  # of Householder's reflection
    return scores - np.outer(axis, 2 * axis @ scores / (axis @ axis)) if axis.any() else scores


def _steadied(means: Floats, centres: Floats, weights: Floats) -> Floats:
    """Return the weighted `means` of a few points without most of their noise.

    In many dimensions that noise would make the importance weights very uneven. So each coordinate
    of the part across `centres` counts only as far as it stands out. Both have shape (..., d), and
    the `weights`, which add up to 1, have shape (..., n).
    """
    squared = np.maximum((centres**2).sum(axis=-1, keepdims=True), 1e-12)
    along = centres * (means * centres).sum(axis=-1, keepdims=True) / squared
    across, variance = means - along, (weights**2).sum(axis=-1, keepdims=True)
    kept = 1 - _NOISE_ERRORS**2 * variance / np.maximum(across**2, 1e-300)
    return np.asarray(along + across * np.maximum(kept, 0))


def centred(g: LimitState, centre: Floats, rows: int) -> tuple[Floats, float]:
    """Move a pilot run's noisy `centre`, shape (d,), to the mean of the failures of `g`.

    Returns:
        That mean and the probability of failure, from a few samples of `rows` points.
    """
    centres, failures, probability = [], [], 0.0
    for number in range(_CENTRINGS):
        z = centre[:, None] + _noise(centre, rows, -1 - number)
        centres.append(centre)
        failures.append(z[:, g(z) <= 0])
        if not (z := np.hstack(failures)).size:
            break
        # The samples so far are together one from the mixture of their densities.
        shifts = np.array(centres)
        logs = -np.logaddexp.reduce(shifts @ z - (shifts**2).sum(axis=1)[:, None] / 2, axis=0)
        probability, weights = float(np.exp(logs).sum()) / rows, special.softmax(logs)
        weights = np.minimum(weights, weights.size**-0.5)  # as Ionides truncates them
        weights /= weights.sum()
        centre = _steadied(z @ weights, np.zeros_like(centre), weights)
    return centre, probability


def probabilities(
    models: Sequence[GroupModel], numbers: Sequence[int], regions: Sequence[Region], weights: Floats
) -> Floats:
    """Estimate the probability of each of s `regions` in each of k `models`, shape (k, s).

    Args:
        models: The fitted model and then its variants. Those whose `setting` and `learned` are the
            same objects are evaluated together.
        numbers: A number for each model, which chooses its points.
        regions: The fitted model's failure regions.
        weights: The weight of each region's scenario in each model, shape (k, s).
    """
    # The fitted model comes first, once for each sample.
    copies = [0] * _SAMPLES + list(range(1, len(models)))
    models, weights = [models[k] for k in copies], weights[copies]
    turns = np.array([*range(_SAMPLES), *numbers[1:]]) % _SAMPLES
    anchors = _anchors(models, regions, weights)
    # From here on there is a column for each anchor: first the usual regions, then the tails.
    sampled = [*regions, *(replace(region, rows=_TAIL_ROWS) for region in _TAILS * [*regions])]
    centres = anchors.reshape(len(models), len(sampled), -1).copy()
    active, weights = np.isfinite(centres[..., 0]), np.tile(weights, 1 + _TAILS)
    at_most = weights * special.ndtr(_UNDERRATED - np.linalg.norm(centres, axis=2))
    at_most[:, : len(regions)] = np.inf
    found = np.zeros(weights.shape)
    for iteration in range(_ITERATIONS):
        noises = {
            column: _noises(sampled[column], iteration)[turns[active[:, column]]]
            for column in np.flatnonzero(active.any(axis=0)).tolist()
        }
        points = {c: centres[active[:, c], c, :, None] + noise for c, noise in noises.items()}
        scarce, plenty = np.zeros_like(active), np.zeros_like(active)
        for c, values in _evaluated(models, sampled, points, active).items():
            k, (rank, s) = np.flatnonzero(active[:, c]), divmod(c, len(regions))
            values[~_is_nearest(anchors[k, :, s], rank, points[c])] = np.inf
            centre, fails = centres[k, c], values <= 0
            ratios = np.exp(-(centre[:, None] @ (noises[c] + centre[:, :, None] / 2))[:, 0])
            terms, share = ratios * fails, fails.mean(axis=1)
            found[k, c] = terms.mean(axis=1) if iteration or rank else _controlled(terms, turns)
            scarce[k, c] = share < _MIN_FAILING
            plenty[k, c] = (share > _MAX_FAILING) & centre.any(axis=1)
            bound = np.sort(values, axis=1)[:, int(_ELITE * values.shape[1]), None]
            masses = np.sqrt(ratios) * (values <= np.maximum(bound, 0)) + 1e-300
            masses /= masses.sum(axis=1, keepdims=True)
            centres[k, c] = _steadied((points[c] @ masses[:, :, None])[:, :, 0], centre, masses)
            if iteration:
                nearest = np.linalg.norm(centres[k, c], axis=1) - 2 * _UNDERRATED
                at_most[k, c] = np.minimum(at_most[k, c], weights[k, c] * special.ndtr(-nearest))
            elif not rank:
                # A model that is further from failure than the fitted one fails less often.
                further = bound[:, 0] >= bound[turns, 0]
                at_most[further, c] = weights[further, c] * found[0, c]
        total = (weights * found).sum(axis=1, keepdims=True)
        active = plenty | scarce & (at_most >= _MINOR_SHARE * total)
        active[:_SAMPLES] &= ~found[0].any()
        if not active.any():
            break
    found = np.delete(found, range(1, _SAMPLES), axis=0)
    return np.asarray(found.reshape(len(found), 1 + _TAILS, -1).sum(axis=1))


def _noises(region: Region, iteration: int) -> Floats:
    numbers = range(iteration * _SAMPLES, (iteration + 1) * _SAMPLES)
    return np.array([_noise(region.centre, region.rows, number) for number in numbers])


def _anchors(models: Sequence[GroupModel], regions: Sequence[Region], weights: Floats) -> Floats:
    """Return where the searches start, shape (k, 1 + tails, s, d); NaN for a tail of no account."""
    failures = TailFailures.of(models[0], [(region.labels, region.centre) for region in regions])
    tails = failures.nearest([model.inputs for model in models], _TAILS)
    parts = weights[:, None] * special.ndtr(_UNDERRATED - np.linalg.norm(tails, axis=3))
    usual = weights @ [region.probability for region in regions]
    likeliest = np.nan_to_num(parts).max(axis=(1, 2)) * _MINOR_SHARE
    tails[~(parts > _MINOR_SHARE * np.maximum(usual, likeliest)[:, None, None])] = np.nan
    centres = np.tile([region.centre for region in regions], (len(models), 1, 1, 1))
    return np.concatenate([centres, tails], axis=1)


def _is_nearest(anchors: Floats, rank: int, points: Floats) -> Bools:
    """Return which `points`, shape (k, d, n), are nearest to the anchor of this `rank`.

    `anchors` has shape (k, ranks, d). Each counts only its own points, so that none counts twice.
    """
    closeness = anchors @ points - (anchors**2).sum(axis=2, keepdims=True) / 2
    return np.asarray(closeness[:, rank] == np.fmax.reduce(closeness, axis=1))


def _controlled(terms: Floats, turns: Ints) -> Floats:
    """Return the mean of each row of `terms`, less the error that it shares with the fitted model.

    That model has the first rows, one for each sample, and `turns` gives the sample of every row.
    """
    own = terms[:_SAMPLES]
    squares = np.maximum((own**2).sum(axis=1), 1e-300)[turns]
    slopes = (terms * own[turns]).sum(axis=1) / squares
    means = terms.mean(axis=1) - slopes * (own.mean(axis=1) - own.mean())[turns]
    # In a sample where the fitted model has no failure, neither need a model that is the same.
    return np.asarray(np.where(own.any(axis=1)[turns], means, means + own.mean()))


def _evaluated(
    models: Sequence[GroupModel],
    regions: Sequence[Region],
    points: Mapping[int, Floats],
    active: Bools,
) -> dict[int, Floats]:
    """Return the limit-state values at `points`.

    Both are by the index of the region, and have an entry for each model that is `active` in it.
    """
    places = active.cumsum(axis=0) - 1
    wanted = {k: np.flatnonzero(row).tolist() for k, row in enumerate(active) if row.any()}
    inputs = [models[k].inputs for k in wanted]
    scores = [np.hstack([points[c][places[k, c]] for c in own]) for k, own in wanted.items()]
    values = {c: np.empty((len(z), z.shape[2])) for c, z in points.items()}
    calls: dict[tuple[int, ...], tuple[LimitState, list[Floats], list[Floats]]] = {}
    for (k, own), x in zip(wanted.items(), from_scores_of_each(inputs, scores), strict=True):
        start, model = 0, models[k]
        for c in own:
            labels, stop = regions[c].labels, start + regions[c].rows
            if (key := (id(model.setting), id(model.learned), id(labels))) not in calls:
                calls[key] = model.limit_state(labels, np.asarray), [], []
            calls[key][1].append(x[:, start:stop])
            calls[key][2].append(values[c][places[k, c]])
            start = stop
    for g, arguments, results in calls.values():
        found, start = g(np.concatenate(arguments, axis=1)), 0
        for result in results:
            result[:], start = found[start : start + result.size], start + result.size
    return values
