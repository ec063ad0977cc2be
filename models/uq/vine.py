"""R-vine copulas: fitted by pyvinecopulib, evaluated here in normal scores.

pyvinecopulib's own inverse Rosenblatt transform clips at 1e-10, which bends exactly the tails
that a rare event lives in, and is several times slower than the physics that it feeds.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stopmargin.models.jit import kernel
from stopmargin.models.plain import Floats, Ints
from stopmargin.models.uq import copulas, curves

MIN_ROWS = 30  # below this, a pair's family and strength are noise
_CHUNK = 256  # columns that stay in the processor's first cache


@dataclass(frozen=True)
class Pair:
    """The copula of two inputs, given some others. Rotations are pyvinecopulib's."""

    first: int
    second: int
    given: tuple[int, ...]
    family: str
    rotation: int
    parameters: tuple[float, ...]


@dataclass(frozen=True)
class Vine:
    """The pairs that are not independent, in the order in which inputs are drawn.

    Pairs with the same `first` input stand together, lowest tree first.
    """

    pairs: tuple[Pair, ...] = ()

    @cached_property
    def _program(self) -> "_Program":
        return _Program(self.pairs)

    def correlate(self, z: Floats) -> Floats:
        """The inverse Rosenblatt transform, from independent to dependent scores, shape (d, n)."""
        scores = np.array(z, dtype=np.float64, order="C")
        if self.pairs:
            self._program.run(scores)
        return scores


def fit_vine(u: Floats) -> Vine:
    """Select structure and families (Dissmann's algorithm, mBICV) for ranks of shape (d, n)."""
    if u.shape[0] < 2 or u.shape[1] < MIN_ROWS:
        return Vine()
    import pyvinecopulib  # takes most of a second, and only fitting needs it

    controls = pyvinecopulib.FitControlsVinecop(
        family_set=[getattr(pyvinecopulib.BicopFamily, f) for f in ("indep", *copulas.FAMILIES)],
        parametric_method="itau",
        selection_criterion="mbicv",
        select_trunc_lvl=True,
    )
    return from_vinecop(pyvinecopulib.Vinecop.from_data(np.asfortranarray(u.T), controls=controls))


def from_vinecop(fitted: Any) -> Vine:
    """The same model as a pyvinecopulib `Vinecop`."""
    pairs = []
    for edge in reversed(range(fitted.dim - 1)):
        trees = range(min(fitted.trunc_lvl, fitted.dim - 1 - edge))
        partners = [int(fitted.structure.struct_array(tree, edge)) - 1 for tree in trees]
        for tree in trees:
            copula = fitted.get_pair_copula(tree, edge)
            if copula.family.name != "indep":
                pairs.append(
                    Pair(
                        first=int(fitted.order[edge]) - 1,
                        second=partners[tree],
                        given=tuple(partners[:tree]),
                        family=copula.family.name,
                        rotation=int(copula.rotation),
                        parameters=tuple(float(p) for p in np.ravel(copula.parameters)),
                    )
                )
    return Vine(tuple(pairs))


class _Program:
    """A vine as a list of steps on rows of scores. Independent pairs cost nothing.

    A row holds the score of one input given a set of others. Row i starts as input i's own noise,
    which is that input given all that are drawn before it, and the steps take conditions away.
    """

    def __init__(self, pairs: tuple[Pair, ...]) -> None:
        self._pairs = pairs
        self._inputs = 1 + max(max(p.first, p.second) for p in pairs)
        self._steps: list[tuple[int, ...]] = []
        self._row_of: dict[tuple[int, Pair | None], int] = {}
        students = [p for p in pairs if p.family == "student"]
        self._map_of = {p: i for i, p in enumerate(students)}
        self._maps = np.zeros((max(len(students), 1), 4, curves.PIECES, 4))
        for pair, i in self._map_of.items():
            self._maps[i] = copulas.student_curves(pair.parameters[1])
        self._parameters = np.array([(*p.parameters, 0.0)[:2] for p in pairs])
        self._parameters[[p.family == "frank" for p in pairs], 0] = [
            abs(p.parameters[0]) for p in pairs if p.family == "frank"
        ]
        drawn = dict.fromkeys(p.first for p in pairs)
        for variable in drawn:
            row = variable
            for pair in reversed([p for p in pairs if p.first == variable]):
                self._row_of[variable, pair] = row
                row = self._step(pair, row, self._row(pair.second, pair.given), inverse=True)
            self._row_of[variable, None] = row
        self._results = np.array([self._row(v, ()) for v in range(self._inputs)])
        self._table = np.array(self._steps)

    def _row(self, variable: int, given: tuple[int, ...]) -> int:
        """The row of `variable` given these inputs, adding the steps that compute it."""
        inside = {variable, *given}
        links = [
            p
            for p in self._pairs
            if variable in (p.first, p.second) and {p.first, p.second, *p.given} <= inside
        ]
        top = max(links, key=lambda p: len(p.given), default=None)
        if top is None:
            return self._row_of.get((variable, None), variable)
        if (variable, top) not in self._row_of:  # only as `second`: a `first` left its rows
            own, other = self._row(variable, top.given), self._row(top.first, top.given)
            self._row_of[variable, top] = self._step(top, own, other, inverse=False)
        return self._row_of[variable, top]

    def _step(self, pair: Pair, own: int, other: int, inverse: bool) -> int:
        # A rotation mirrors one or both scores, and so does a negative Frank parameter.
        first = -1 if pair.rotation in (90, 180) else 1
        second = -1 if pair.rotation in (180, 270) else 1
        if pair.family == "frank" and pair.parameters[0] < 0:
            second = -1
        signs = (first, second) if inverse else (second, first)
        family = copulas.FAMILIES.index(pair.family)
        where = (self._pairs.index(pair), self._map_of.get(pair, 0))
        self._steps.append((family, inverse, own, other, *signs, *where))
        return self._inputs + len(self._steps) - 1

    def run(self, scores: Floats) -> None:
        _run(self._table, self._parameters, self._maps, self._results, scores)


@kernel
def _run(steps: Ints, parameters: Floats, maps: Floats, results: Ints, scores: Floats) -> None:
    inputs, n = results.size, scores.shape[1]
    rows = np.empty((inputs + len(steps), _CHUNK))
    spare = np.empty((2, _CHUNK))
    for start in range(0, n, _CHUNK):
        width = min(_CHUNK, n - start)
        given, scratch = spare[0, :width], spare[1, :width]
        for row in range(inputs):
            x, source = rows[row], scores[row, start:]
            for i in range(width):
                x[i] = source[i]
        for k in range(len(steps)):
            step = steps[k]
            x, own, other = rows[inputs + k, :width], rows[step[2]], rows[step[3]]
            own_sign, other_sign = float(step[4]), float(step[5])
            for i in range(width):
                x[i] = own_sign * own[i]
                given[i] = other_sign * other[i]
            copulas.conditional(
                step[0], step[1] == 1, parameters[step[6]], maps[step[7]], x, given, scratch
            )
            for i in range(width):
                x[i] *= own_sign
        for row in range(inputs):
            x, target = rows[results[row]], scores[row, start:]
            for i in range(width):
                target[i] = x[i]
