"""Describes R-vine copulas, and evaluates them in normal scores.

pyvinecopulib's own inverse Rosenblatt transform clips at 1e-10, which distorts exactly the tails in
which rare events lie, and is several times slower than the physics that it feeds.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import product
from typing import Any

import numpy as np

from stopmargin.models.serialisation import Floats
from stopmargin.models.uq.distributions import copulas, curves

MIN_ROWS = 30  # below this, a pair's family and strength are noise
_CHUNK = 128  # columns that stay in the processor's first cache
_Link = tuple[int, int, tuple[int, ...]]  # a pair's first, second and conditioning inputs
# A pair's index, whether its first input is transformed, whether by the inverse h-function, and the
# rows of the transformed and the conditioning scores.
_Step = tuple[int, bool, bool, int, int]


@dataclass(frozen=True)
class Pair:
    """The copula of two inputs, given some others.

    Attributes:
        first: The row of the first input.
        second: The row of the second input.
        given: The rows of the conditioning inputs.
        family: One of `copulas.FAMILIES`, or "indep" for independence.
        rotation: The rotation in degrees, by pyvinecopulib's convention.
        parameters: The family's parameters.
        rivals: Alternative fits with the same Kendall's tau, each as its Akaike weight, family,
            rotation and parameters.
    """

    first: int
    second: int
    given: tuple[int, ...]
    family: str
    rotation: int
    parameters: tuple[float, ...]
    rivals: tuple[tuple[float, str, int, tuple[float, ...]], ...] = ()

    @classmethod
    def of(cls, first: int, second: int, given: Sequence[int], copula: Any) -> "Pair":
        """Make the pair of rows `first` and `second`, conditional on the rows `given`, from
        `copula`, a pyvinecopulib `Bicop`.
        """
        parameters = tuple(float(p) for p in np.ravel(copula.parameters))
        family, rotation = copula.family.name, int(copula.rotation)
        return cls(first, second, tuple(given), family, rotation, parameters)

    def alternative_at(self, u: float) -> "Pair":
        """Return the alternative fit that the uniform number `u` picks by Akaike weight, or this
        pair if `u` exceeds the sum of their weights.
        """
        for weight, family, rotation, parameters in self.rivals:
            if (u := u - weight) < 0:
                return Pair(self.first, self.second, self.given, family, rotation, parameters)
        return self

    def signs(self, of_first: bool) -> tuple[int, int]:
        """Return the signs of the transformed and the conditioning score, where `of_first` says
        whether the first input is the transformed one.

        A rotation mirrors one or both scores, and so does a negative Frank parameter.
        """
        first = -1 if self.rotation in (90, 180) else 1
        second = -1 if self.rotation in (180, 270) else 1
        if self.family == "frank" and self.parameters[0] < 0:
            second = -1
        return (first, second) if of_first else (second, first)

    def conditional(self, own: Floats, other: Floats, of_first: bool, inverse: bool) -> Floats:
        """Return the normal scores of one input given the other (the h-function), shape (n,).

        Args:
            own: The scores to transform, shape (n,).
            other: The scores of the conditioning input, shape (n,).
            of_first: Whether `own` belongs to the pair's first input.
            inverse: Whether to apply the inverse of the h-function.
        """
        if self.family == "indep":
            return own
        scores = np.array((own, other), dtype=np.float64)
        self._programs[of_first, inverse].run(scores)
        return np.asarray(scores[0])

    @cached_property
    def _programs(self) -> dict[tuple[bool, bool], "_Program"]:
        return {
            (of_first, inverse): _Program((self,), [(0, of_first, inverse, 0, 1)], (2, 1))
            for of_first, inverse in product((False, True), repeat=2)
        }


@dataclass(frozen=True)
class Vine:
    """A regular vine copula. With no pairs, the inputs are independent.

    Attributes:
        pairs: The pair copulas that are not independent, in the order in which inputs are drawn.
            Pairs with the same `first` input stand together, lowest tree first.
    """

    pairs: tuple[Pair, ...] = ()

    @cached_property
    def _program(self) -> "_Program":
        links = tuple((pair.first, pair.second, pair.given) for pair in self.pairs)
        order = _order(links)
        return _Program(self.pairs, order.steps, order.results)

    def among(self, places: Sequence[int]) -> "Vine":
        """Return the same vine within a larger set of inputs, with input i in row `places[i]`."""
        return Vine(
            tuple(
                replace(
                    p,
                    first=places[p.first],
                    second=places[p.second],
                    given=tuple(places[i] for i in p.given),
                )
                for p in self.pairs
            )
        )

    def correlate(self, z: Floats) -> Floats:
        """Turn independent scores `z`, shape (d, n), into dependent ones, by the inverse Rosenblatt
        transform.
        """
        scores = np.array(z, dtype=np.float64, order="C")
        if self.pairs:
            self._program.run(scores)
        return scores


def from_vinecop(fitted: Any) -> Vine:
    """Convert `fitted`, a pyvinecopulib `Vinecop`, into the equivalent `Vine`."""
    pairs = []
    for edge in reversed(range(fitted.dim - 1)):
        trees = range(min(fitted.trunc_lvl, fitted.dim - 1 - edge))
        partners = [int(fitted.structure.struct_array(tree, edge)) - 1 for tree in trees]
        for tree in trees:
            copula = fitted.get_pair_copula(tree, edge)
            if copula.family.name != "indep":
                first = int(fitted.order[edge]) - 1
                pairs.append(Pair.of(first, partners[tree], partners[:tree], copula))
    return Vine(tuple(pairs))


class _Order:
    """The steps that sample a vine of one structure, whatever its copulas.

    A row holds the score of one input given a set of others. Row i starts as input i's own noise,
    which is that input given all that are drawn before it, and the steps take conditions away.

    Attributes:
        steps: The steps, each of which makes a new row.
        results: The row in which each input ends.
    """

    def __init__(self, links: tuple[_Link, ...]) -> None:
        self._links = links
        self._inputs = 1 + max(max(first, second) for first, second, _ in links)
        self._row_of: dict[tuple[int, int | None], int] = {}
        self.steps: list[_Step] = []
        for variable in dict.fromkeys(first for first, _, _ in links):
            row = variable
            for k in reversed([k for k, link in enumerate(links) if link[0] == variable]):
                self._row_of[variable, k] = row
                row = self._step(k, row, self._row(*links[k][1:]), inverse=True)
            self._row_of[variable, None] = row
        self.results = tuple(self._row(v, ()) for v in range(self._inputs))

    def _row(self, variable: int, given: tuple[int, ...]) -> int:
        """The row of `variable` given these inputs, adding the steps that compute it."""
        inside = {variable, *given}
        within = [
            k
            for k, (first, second, others) in enumerate(self._links)
            if variable in (first, second) and inside.issuperset((first, second, *others))
        ]
        top = max(within, key=lambda k: len(self._links[k][2]), default=None)
        if top is None:
            return self._row_of.get((variable, None), variable)
        if (variable, top) not in self._row_of:  # only as `second`: a `first` left its rows
            first, _, others = self._links[top]
            own, other = self._row(variable, others), self._row(first, others)
            self._row_of[variable, top] = self._step(top, own, other, inverse=False)
        return self._row_of[variable, top]

    def _step(self, pair: int, own: int, other: int, inverse: bool) -> int:
        self.steps.append((pair, inverse, inverse, own, other))
        return self._inputs + len(self.steps) - 1


_order = lru_cache(maxsize=64)(_Order)


class _Program:
    """The tables by which `copulas.run_steps` takes `steps` with the copulas of `pairs`."""

    def __init__(
        self, pairs: Sequence[Pair], steps: Sequence[_Step], results: Sequence[int]
    ) -> None:
        dofs = tuple(pair.parameters[1] for pair in pairs if pair.family == "student")
        families = [copulas.FAMILIES.index(pair.family) for pair in pairs]
        maps = np.cumsum([0, *(pair.family == "student" for pair in pairs)]).tolist()
        table = [
            (families[k], inverse, own, other, *pairs[k].signs(of_first), k, maps[k])
            for k, of_first, inverse, own, other in steps
        ]
        parameters = [
            (abs(p.parameters[0]), 0.0) if p.family == "frank" else (*p.parameters, 0.0)[:2]
            for p in pairs
        ]
        self._rows = len(results) + len(steps) + 2
        self._tables = np.array(table), np.array(parameters, float), _maps(dofs), np.array(results)

    def run(self, scores: Floats) -> None:
        copulas.run_steps(*self._tables, np.empty((self._rows, _CHUNK)), scores)


@lru_cache(maxsize=64)
def _maps(dofs: tuple[float, ...]) -> Floats:
    return np.array([copulas.student_curves(dof) for dof in dofs]).reshape(-1, 4, curves.PIECES, 4)
