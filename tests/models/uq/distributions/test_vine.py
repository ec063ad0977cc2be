import numpy as np
import pytest
import pyvinecopulib as pv
from scipy import integrate, special, stats

from stopmargin.models.uq.distributions.vine import Pair, Vine, from_vinecop

CASES = [
    ("gaussian", 0, [0.6]),
    ("student", 0, [-0.5, 3.3]),
    ("student", 0, [0.7, 25.0]),
    ("frank", 0, [6.0]),
    ("frank", 0, [-3.0]),
    *[("clayton", rotation, [1.7]) for rotation in (0, 90, 180, 270)],
    *[("gumbel", rotation, [1.8]) for rotation in (0, 90, 180, 270)],
    ("gumbel", 0, [1.02]),
    ("indep", 0, []),
]


def bicop(family, rotation, parameters):
    if family == "indep":
        return pv.Bicop()
    return pv.Bicop(getattr(pv.BicopFamily, family), rotation, np.array(parameters)[:, None])


def random_vinecop(d, seed, trees, sparse):
    rng = np.random.default_rng(seed)
    structure = pv.RVineStructure.sample(d, seeds=[seed + 1])
    structure.truncate(trees)

    def pick():
        return CASES[-1] if rng.random() < sparse else CASES[rng.integers(len(CASES))]

    pairs = [[bicop(*pick()) for _ in range(d - 1 - tree)] for tree in range(trees)]
    return pv.Vinecop.from_structure(structure=structure, pair_copulas=pairs)


@pytest.mark.parametrize("seed", range(24))
def test_random_vines_agree_with_pyvinecopulib(seed):
    d = 2 + seed % 6
    theirs = random_vinecop(d, seed, trees=min(d - 1, 2 + seed % 4), sparse=seed % 3 * 0.3)
    z = np.random.default_rng(seed).uniform(-1.8, 1.8, (d, 700))
    expected = theirs.inverse_rosenblatt(np.asfortranarray(special.ndtr(z).T)).T
    ours = special.ndtr(from_vinecop(theirs).correlate(z))
    # Deep in a random vine a few points reach the range where pyvinecopulib clips.
    assert np.quantile(np.abs(ours - expected).max(axis=0), 0.97) < 1e-6


def pair(family, rotation, parameters):
    return Vine((Pair(1, 0, (), family, rotation, tuple(parameters)),))


def test_gaussian_pair_is_not_clipped():
    scores = pair("gaussian", 0, [0.5]).correlate(np.array([[0.0], [8.0]]))
    assert scores[1, 0] == pytest.approx(8 * np.sqrt(0.75), abs=1e-12)


def log_density(family, parameters, x, y):
    """Textbook copula densities at normal scores: no h-function is involved."""
    theta, a, b = parameters[0], -special.log_ndtr(x), -special.log_ndtr(y)
    if family == "clayton":
        total = np.log1p(np.expm1(theta * a) + np.expm1(theta * b))
        return np.log1p(theta) + (1 + theta) * (a + b) - (2 + 1 / theta) * total
    if family == "gumbel":
        s = (a**theta + b**theta) ** (1 / theta)
        rest = (1 - 2 * theta) * np.log(s) + np.log(s + theta - 1)
        return a + b - s + (theta - 1) * np.log(a * b) + rest
    if family == "frank":
        u, v, e = np.exp(-a), np.exp(-b), np.expm1(-theta)
        below = e + np.expm1(-theta * u) * np.expm1(-theta * v)
        return np.log(-theta * e / below**2) - theta * (u + v)
    nu = parameters[1]
    s, t = (np.sign(z) * stats.t.isf(special.ndtr(-abs(z)), nu) for z in (x, y))
    square = (s * s - 2 * theta * s * t + t * t) / (1 - theta**2)
    joint = -np.log(2 * np.pi * np.sqrt(1 - theta**2)) - (nu + 2) / 2 * np.log1p(square / nu)
    return joint - stats.t.logpdf(s, nu) - stats.t.logpdf(t, nu)


@pytest.mark.parametrize("case", [c for c in CASES if c[0] not in ("gaussian", "indep")])
def test_far_tails_agree_with_the_integrated_density(case):
    family, rotation, parameters = case
    own, other = -1 if rotation in (90, 180) else 1, -1 if rotation in (180, 270) else 1
    for given in (-8.0, 0.3, 8.0):
        for noise in (-8.0, 8.0):
            x = pair(*case).correlate(np.array([[given], [noise]]))[1, 0]
            grid = np.sort(x + np.sign(noise) * np.linspace(0, 3.5, 8001) ** 2)
            grid = grid[np.abs(grid) < 20]
            log = log_density(family, parameters, own * grid, other * given)
            tail = integrate.simpson(np.exp(log + stats.norm.logpdf(grid)), x=grid)
            assert -special.ndtri(tail) == pytest.approx(8, abs=1e-4), (given, noise)


@pytest.mark.parametrize(
    "case", [("clayton", 0, [28.0]), ("gumbel", 180, [50.0]), ("frank", 0, [-35.0])]
)
def test_strongest_dependence_stays_finite_and_monotone(case):
    for given in (-10.0, 0.0, 10.0):
        z = np.array([np.full(201, given), np.linspace(-10, 10, 201)])
        scores = pair(*case).correlate(z)[1]
        assert np.isfinite(scores).all()
        assert (np.diff(scores) > 0).all()


def test_batch_size_changes_nothing():
    vine = from_vinecop(random_vinecop(6, 3, trees=5, sparse=0))
    z = np.random.default_rng(1).standard_normal((6, 300))
    apart = np.hstack([vine.correlate(part) for part in np.array_split(z, 43, axis=1)])
    np.testing.assert_allclose(vine.correlate(z), apart, rtol=0, atol=1e-9)
