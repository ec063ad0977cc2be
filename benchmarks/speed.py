"""The roll-out kernel and the input transform, each beside its baseline in the same run."""

import sys
import timeit

import numba
import numpy as np
import pyvinecopulib as pv
from scipy import special, stats

from stopmargin.models.physics import rollout
from stopmargin.models.physics.aircraft import load_aircraft
from stopmargin.models.physics.friction import WET, friction_curve
from stopmargin.models.uq import copulas
from stopmargin.models.uq.joint import JointModel
from stopmargin.models.uq.margins import Margin
from stopmargin.models.uq.vine import from_vinecop

ROWS = 20_000
rng = np.random.default_rng(0)


def rates(ours, baseline):
    """Rows a second: the best of five turns each, taken in alternation."""
    turns = [[timeit.timeit(f, number=1) for f in (ours, baseline)] for _ in range(5)]
    return ROWS / np.min(turns, axis=0)


@numba.njit(error_model="numpy", fastmath={"contract"})
def scalar_loop(inputs, constants, friction):
    stop = np.empty(inputs.shape[1])
    for j in range(stop.size):
        landing = rollout.landing_at(inputs, j)
        state = rollout.start(inputs[0, j], inputs[1, j], landing, constants)
        while rollout.is_moving(state):
            state = rollout.advance(state, landing, constants, friction)
        stop[j] = state.x
    return stop


def kernel():
    aircraft = load_aircraft("A320")
    situation = rollout.Situation(aircraft, friction_curve(WET, aircraft, 0.42), 2400, 15)
    means = [450, 66, 3, 1.2, 60e3, 1, 3, 0.5, 4, 1.8, 1, 2.5, 1.5]
    landings = rollout.Landings(*(m * rng.lognormal(0, 0.1, ROWS) for m in means))
    arguments = rollout.columns(landings), rollout.constants(situation), situation.friction
    np.testing.assert_allclose(
        rollout.roll_out(landings, situation).stop_m, scalar_loop(*arguments), atol=1e-6
    )
    return rates(lambda: rollout.roll_out(landings, situation), lambda: scalar_loop(*arguments))


def transform(trees):
    """14 inputs; every pair in the first `trees` trees is dependent, in all families by turns."""
    d, families = 14, iter(copulas.FAMILIES * 20)
    parameters = {"gaussian": [0.4], "student": [0.4, 6], "clayton": [0.7], "gumbel": [1.3]}

    def pair():
        family = next(families)
        values = np.array(parameters.get(family, [2.5]), dtype=float)[:, None]
        return pv.Bicop(getattr(pv.BicopFamily, family), 0, values)

    structure = pv.RVineStructure.sample(d, seeds=[1])
    structure.truncate(trees)
    pairs = [[pair() for _ in range(d - 1 - tree)] for tree in range(trees)]
    theirs = pv.Vinecop.from_structure(structure=structure, pair_copulas=pairs)
    kinds = [
        (Margin("normal", (3, 2), -1e3, 1e3), stats.norm(3, 2)),
        (Margin("lognormal", (0.3, 400), 0, 1e9), stats.lognorm(0.3, scale=400)),
        (Margin("gamma", (5, 0.6), 0, 1e3), stats.gamma(5, scale=0.6)),
        (Margin("logistic", (0, 1), -1e3, 1e3), stats.logistic()),
    ]
    margins, laws = zip(*(kinds[i % 4] for i in range(d)), strict=True)
    ours = JointModel(tuple(map(str, range(d))), margins, from_vinecop(theirs))
    z = rng.standard_normal((d, ROWS))
    u = np.asfortranarray(special.ndtr(z).T)

    def baseline():
        dependent = theirs.inverse_rosenblatt(u)
        return np.array([law.ppf(dependent[:, i]) for i, law in enumerate(laws)])

    # Not the greatest difference: at a few points the peer clips.
    assert np.quantile(np.abs(ours.from_scores(z) - baseline()), 0.999) < 1e-4
    return rates(lambda: ours.from_scores(z), baseline)


def main():
    peer = "pyvinecopulib and SciPy"
    rows = [
        ("Roll-out kernel", "scalar numba loop", kernel(), 5),
        ("Input transform, 13 dependent pairs", peer, transform(1), 10),
        ("Input transform, 36 dependent pairs", peer, transform(3), 10),
    ]
    print("| Work | Rows a second | Baseline | Rows a second | Ratio | Target |")
    print("|---|---|---|---|---|---|")
    for work, against, (ours, theirs), target in rows:
        print(
            f"| {work} | {ours:,.0f} | {against} | {theirs:,.0f} | {ours / theirs:.1f} | {target} |"
        )
    return int(any(ours / theirs < target for _, _, (ours, theirs), target in rows))


if __name__ == "__main__":
    sys.exit(main())
