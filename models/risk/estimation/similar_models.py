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
_USUAL_ROWS = 512  # the most that a sample usually has
_CENTRINGS = 3  # enough to forget where a pilot run ended
_ELITE = 0.15  # the share of each sample, nearest to failure, that gives the next centre
_MIN_FAILING, _MAX_FAILING = 0.08, 0.8  # outside these shares, the centre is moved
_COMMONER = 3  # so is it where failures are this many times as common as in the fitted model,
_SETTLED_STEP = 0.2  # and then for as long as it moves further than this toward the origin
_NOISE_ERRORS = 1.5  # a step that is fewer standard errors long is mostly chance
_LEAST_CONTROLLED = 0.1  # of a plain mean: the control variate must not make a probability negative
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


@lru_cache(maxsize=96)
def _scores(d: int, rows: int, number: int) -> Floats:
    """Return quasi-random scores, shape (d, rows). Fewer rows are the first of a longer sample."""
    if rows < _USUAL_ROWS:
        return _scores(d, _USUAL_ROWS, number)[:, :rows]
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
    search = _Search(models, regions, weights, turns)
    for iteration in range(_ITERATIONS):
        if search.active.any():
            search.step(iteration)
    found = np.delete(search.found, range(1, _SAMPLES), axis=0)
    return np.asarray(found.reshape(len(found), 1 + _TAILS, -1).sum(axis=1))


class _Search:
    """The search for the failures of k models. Its tables have a row for each model, and a column
    for each start: first the usual regions, and then the heaviest tails in each.
    """

    def __init__(
        self, models: Sequence[GroupModel], regions: Sequence[Region], weights: Floats, turns: Ints
    ) -> None:
        self._models, self._turns, self._usual = models, turns, len(regions)
        self._regions = [*regions, *(replace(r, rows=_TAIL_ROWS) for r in _TAILS * [*regions])]
        self._anchors = _anchors(models, regions, weights)
        self._centres = self._anchors.reshape(len(models), len(self._regions), -1).copy()
        self._weights = np.tile(weights, 1 + _TAILS)
        self.active = np.isfinite(self._centres[..., 0])
        self.found = np.zeros(self.active.shape)

    def step(self, iteration: int) -> None:
        """Sample each active entry, and keep active those whose centre is still wrong."""
        points, at_most = {}, np.zeros(self.active.shape)
        for c in np.flatnonzero(self.active.any(axis=0)).tolist():
            k, region = self.active[:, c], self._regions[c]
            numbers, places = np.unique(iteration * _SAMPLES + self._turns[k], return_inverse=True)
            noises = [_noise(region.centre, region.rows, number) for number in numbers.tolist()]
            noise = np.array(noises)[places]
            points[c] = self._centres[k, c, :, None] + noise
        for c, values in _evaluated(self._models, self._regions, points, self.active).items():
            k = np.flatnonzero(self.active[:, c])
            at_most[k, c] = self._update(k, c, points[c], values, iteration)
        total = (self._weights * self.found).sum(axis=1, keepdims=True)
        self.active = self._weights * at_most > _MINOR_SHARE * total
        self.active[:_SAMPLES] &= not self.found[0].any()

    def _update(self, k: Ints, c: int, points: Floats, values: Floats, iteration: int) -> Floats:
        """Estimate the rows `k` of the column `c` from the `values` at `points`, and move their
        centres. Return how high a further step may find each probability, or 0 if it is settled.
        """
        (rank, s), centre = divmod(c, self._usual), self._centres[k, c]
        values[~_is_nearest(self._anchors[k, :, s], rank, points)] = np.inf
        ratios = np.exp(-(centre[:, None] @ (points - centre[:, :, None] / 2))[:, 0])
        terms, share = ratios * (values <= 0), (values <= 0).mean(axis=1)
        bound = np.sort(values, axis=1)[:, int(_ELITE * values.shape[1])]
        masses = np.sqrt(ratios) * (values <= np.maximum(bound, 0)[:, None]) + 1e-300
        masses /= masses.sum(axis=1, keepdims=True)
        self._centres[k, c] = _steadied((points @ masses[:, :, None])[:, :, 0], centre, masses)
        before, after = np.linalg.norm([centre, self._centres[k, c]], axis=2)
        scarce, plenty = share < _MIN_FAILING, (share > _MAX_FAILING) & (before > 0)
        at_most = special.ndtr(2 * _UNDERRATED - np.minimum(before, after))
        if iteration or rank:
            self.found[k, c], unsettled = terms.mean(axis=1), after < before - _SETTLED_STEP
        else:
            self.found[k, c] = _controlled(terms, self._turns)
            # Failures that have become much commoner here also reach much nearer to the origin.
            unsettled = share > _COMMONER * share[:_SAMPLES].mean()
            # A model that is further from failure than the fitted one fails less often.
            further = bound >= bound[self._turns]
            at_most = np.where(further, self.found[0, c], np.where(unsettled, 1.0, at_most))
        return np.asarray(np.where(plenty, 1.0, at_most * (scarce | unsettled)))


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
    means = np.maximum(means, _LEAST_CONTROLLED * terms.mean(axis=1))
    # In a sample where the fitted model has no failure, neither need a model that is the same.
    return np.asarray(np.where(np.asarray(own.any(axis=1))[turns], means, means + own.mean()))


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
