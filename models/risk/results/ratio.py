"""The ratio of two risks, with an interval from theirs. It needs neither NumPy nor SciPy."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

Side = Mapping[str, Any]  # has a result's `landings`, `status`, `probability` and `data_interval`


def ratio_of(first: Side, second: Side) -> dict[str, Any]:
    """Return the risk of `second` over that of `first`, as a JSON object.

    The interval joins the two data intervals as independent errors of the logarithm (Zou and
    Donner's method of variance estimates recovery). What the sides share, such as their fleet's
    pooled values, would only narrow it.

    Returns:
        The `ratio`, which is None if either risk is unknown or only a bound; its 95 %
            `ratio_interval`, whose upper end is None if there is no bound; and the `verdict`:
            "higher", "lower", or "no clear difference" if the interval contains 1.
    """
    if not all(side["probability"] and side["data_interval"] for side in (first, second)):
        return dict.fromkeys(("ratio", "ratio_interval", "verdict"))
    (down, up), (other_down, other_up) = _reaches(first), _reaches(second)
    ratio = second["probability"] / first["probability"]
    low = ratio / math.exp(math.hypot(other_down, up))
    high = ratio * math.exp(math.hypot(other_up, down))
    return {
        "ratio": None if "upper_bound" in (first["status"], second["status"]) else ratio,
        "ratio_interval": [low, high if math.isfinite(high) else None],
        "verdict": "higher" if low > 1 else "lower" if high < 1 else "no clear difference",
    }


def _reaches(side: Side) -> tuple[float, float]:
    """Return how far the data interval reaches below and above the risk, in its logarithm."""
    (low, high), centre = side["data_interval"], side["probability"]
    return math.log(centre / low) if low else math.inf, math.log(high / centre)


def over_runways(pairs: Sequence[tuple[Side, Side]]) -> tuple[Side, Side]:
    """Return the two sides' totals over several runways, each of which has one of the `pairs`.

    Both totals weight a runway by its landings on the two sides together, so that a different mix
    of runways makes no difference. The ends of the intervals are averaged too, since a fleet's
    runways share their errors.
    """
    weights = [first["landings"] + second["landings"] for first, second in pairs]

    def mean(values: Sequence[float]) -> float:
        return sum(w * value for w, value in zip(weights, values, strict=True)) / sum(weights)

    def total(sides: Sequence[Side]) -> Side:
        bound = all(side["status"] == "upper_bound" for side in sides)
        return {
            **sides[0],
            "airport": None,
            "runway": None,
            "landings": sum(side["landings"] for side in sides),
            "status": "upper_bound" if bound else "ok",
            "probability": mean([side["probability"] for side in sides]),
            "data_interval": [mean([side["data_interval"][k] for side in sides]) for k in (0, 1)],
        }

    return total([first for first, _ in pairs]), total([second for _, second in pairs])
