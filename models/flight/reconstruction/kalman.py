"""A linear Kalman filter with the backward pass of Rauch, Tung and Striebel (1965)."""

from dataclasses import dataclass, field

import numpy as np

from stopmargin.models.jit import kernel, loop
from stopmargin.models.serialisation import Floats, Ints

STEP_S = 0.125
_OUTLIER = 4.0  # standard deviations; a measurement further off counts as if it lay there


@dataclass(frozen=True)
class State:
    """The prior of one state: its initial mean and standard deviation, and its random walk."""

    start: float
    sd: float
    walk: float = 1e-4  # how far it wanders in a second, as a standard deviation


@dataclass(frozen=True)
class Solution:
    """The smoothed mean and standard deviation of each named state, at each of the axis's times."""

    means: dict[str, Floats]
    sds: dict[str, Floats]


@dataclass
class Axis:
    """A smoother for the motion along one axis, driven by the `acceleration` (m/s²) at `times`.

    The first three states are "position", "speed" and "bias" (of the accelerometer). Any others are
    random walks.
    """

    times: Floats  # STEP_S apart
    states: dict[str, State]
    acceleration: Floats
    _rows: list[Floats] = field(default_factory=list)

    def observe(
        self, times: Floats, values: Floats, sd: Floats | float, **weights: Floats | float
    ) -> None:
        """Add measurements, each a weighted sum of states plus normal noise.

        Args:
            times: When they were taken, in seconds, with shape (n,). Those outside the axis's times
                are ignored.
            values: The measured values, with shape (n,). Those that are not finite are ignored.
            sd: The noise's standard deviation, for each or for all.
            weights: The weight of each named state, for each or for all.
        """
        names = list(self.states)
        steps = np.rint((times - self.times[0]) / STEP_S)
        rows = np.zeros((times.size, 3 + len(names)))
        rows[:, 0], rows[:, 1], rows[:, 2] = steps, values, sd
        for name, weight in weights.items():
            rows[:, 3 + names.index(name)] += weight
        late = times - self.times[0] - steps * STEP_S
        rows[:, 3 + names.index("speed")] += weights.get("position", 0.0) * late
        inside = (steps >= 0) & (steps < self.times.size)
        self._rows.append(rows[inside & np.isfinite(rows).all(axis=1)])

    def copy(self) -> "Axis":
        """Return a copy to which measurements and states can be added independently."""
        return Axis(self.times, dict(self.states), self.acceleration, list(self._rows))

    def _run(self, backward: bool) -> tuple[Floats, Floats, float]:
        assert list(self.states)[:3] == ["position", "speed", "bias"]
        rows = np.concatenate([np.empty((0, 3 + len(self.states))), *self._rows])
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        start, sd, walk = np.array([(s.start, s.sd, s.walk) for s in self.states.values()]).T.copy()
        steps = rows[:, 0].astype(np.int64)
        return _smooth(start, sd**2, walk**2 * STEP_S, self.acceleration, steps, rows, backward)

    def log_likelihood(self) -> float:
        """Return the log-likelihood of the measurements, up to a constant."""
        return self._run(backward=False)[2]

    def solve(self) -> Solution:
        """Run the filter and the backward pass, and return the smoothed states."""
        means, variances, _ = self._run(backward=True)
        sds = np.sqrt(np.maximum(variances, 0))
        return Solution(
            dict(zip(self.states, means.T, strict=True)), dict(zip(self.states, sds.T, strict=True))
        )


@loop
def _move(rows: Floats) -> None:
    """Multiplies by the transition matrix from the left."""
    for j in range(rows.shape[1]):
        rows[0, j] += STEP_S * rows[1, j] - 0.5 * STEP_S**2 * rows[2, j]
        rows[1, j] -= STEP_S * rows[2, j]


@loop
def _update(x: Floats, p: Floats, row: Floats, gain: Floats) -> float:
    """Update the mean `x` and covariance `p` with one measurement; return its log-likelihood."""
    d = x.size
    innovation, variance = row[1], row[2] ** 2
    for i in range(d):
        gain[i] = 0.0
    for j in range(d):
        if row[3 + j] != 0:  # most are 0
            for i in range(d):
                gain[i] += p[i, j] * row[3 + j]
    for i in range(d):
        innovation -= row[3 + i] * x[i]
        variance += row[3 + i] * gain[i]
    variance = max(variance, (innovation / _OUTLIER) ** 2)
    for i in range(d):
        x[i] += gain[i] * innovation / variance
        for j in range(d):
            p[i, j] -= gain[i] * gain[j] / variance
    return float(-0.5 * (innovation**2 / variance + np.log(variance)))


@loop
def _solve(a: Floats, b: Floats) -> None:
    """Turn b into a⁻¹ b, overwriting a, which is positive definite and so needs no pivoting."""
    d = len(a)
    for i in range(d):
        for k in range(d):
            if k == i or a[k, i] == 0:
                continue
            factor = a[k, i] / a[i, i]
            for j in range(d):
                a[k, j] -= factor * a[i, j]
                b[k, j] -= factor * b[i, j]
    for i in range(d):
        for j in range(d):
            b[i, j] /= a[i, i]


@loop
def _assign(target: Floats, source: Floats) -> None:
    for i in range(target.shape[0]):
        for j in range(target.shape[1]):
            target[i, j] = source[i, j]


@kernel
def _smooth(
    start: Floats,
    variance: Floats,
    noise: Floats,
    acceleration: Floats,
    steps: Ints,
    rows: Floats,
    backward: bool,
) -> tuple[Floats, Floats, float]:
    n, d = acceleration.size, start.size
    kept = n if backward else min(n, 2)  # the likelihood needs only the latest step
    x, x_ahead, diagonal = np.zeros((kept, d)), np.zeros((kept, d)), np.zeros((kept, d))
    p, p_ahead = np.zeros((kept, d, d)), np.zeros((kept, d, d))
    work = np.zeros((3, d, d))
    for i in range(d):
        x[0, i], p[0, i, i] = start[i], variance[i]
    likelihood, m = 0.0, 0
    for step in range(n):
        k, last = step % kept, (step - 1) % kept
        if step:
            a = 0.5 * (acceleration[step - 1] + acceleration[step]) - x[last, 2]
            _assign(work[0], p[last])
            _move(work[0])
            for i in range(d):
                x[k, i] = x[last, i]
                for j in range(d):
                    p[k, i, j] = work[0, j, i]
            _move(p[k])
            x[k, 0] += STEP_S * x[k, 1] + 0.5 * STEP_S**2 * a
            x[k, 1] += STEP_S * a
            for i in range(d):
                p[k, i, i] += noise[i]
                x_ahead[k, i] = x[k, i]
            if backward:
                _assign(p_ahead[k], p[k])
        while m < steps.size and steps[m] == step:
            likelihood += _update(x[k], p[k], rows[m], work[0, 0])
            m += 1
    gain, spoiled, product = work[0], work[1], work[2]  # the gain is transposed
    for k in range(n - 2 if backward else -1, -1, -1):
        _assign(gain, p[k])
        _move(gain)
        _assign(spoiled, p_ahead[k + 1])
        _solve(spoiled, gain)
        for i in range(d):
            for j in range(d):
                x[k, i] += gain[j, i] * (x[k + 1, j] - x_ahead[k + 1, j])
                spoiled[i, j] = p[k + 1, i, j] - p_ahead[k + 1, i, j]
        for i in range(d):
            for j in range(d):
                total = 0.0
                for q in range(d):
                    total += gain[q, i] * spoiled[q, j]
                product[i, j] = total
            for j in range(d):
                total = p[k, i, j]
                for q in range(d):
                    total += product[i, q] * gain[q, j]
                p[k, i, j] = total
    for k in range(kept):
        for i in range(d):
            diagonal[k, i] = p[k, i, i]
    return x, diagonal, likelihood


def warm_up() -> None:
    """Load the kernel, so that forked processes start with it."""
    states = dict.fromkeys(("position", "speed", "bias"), State(0.0, 1.0))
    Axis(np.zeros(1), states, np.zeros(1)).solve()
