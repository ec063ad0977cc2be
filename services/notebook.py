"""Results, studies and landing distances from Python, with the settings of the command line.

These three functions are public.
"""

from typing import Any, Literal

from stopmargin.models.store.queries import result_listings
from stopmargin.services.commands import show
from stopmargin.services.commands.stopping import landing_distance as stopping
from stopmargin.services.commands.stopping.cases import Case
from stopmargin.services.pipeline import studies

__all__ = ["landing_distance", "results", "study"]


def landing_distance(
    aircraft: str, mass_kg: float, condition: int | str | None = None, **options: Any
) -> dict[str, Any]:
    """Return where an aircraft stops, as `stopmargin landing-distance` does. It needs no server.

    Args:
        aircraft: An ICAO designator, a model such as "737-800", or the path of an aircraft file.
        mass_kg: The landing mass.
        condition: The runway condition code, from 6 (dry) to 1 (ice), or its name.
        **options: The command's other options, with underscores, such as `flaps`, `reverse`,
            `headwind_kt` or `runway_length_m`. Without them, it is a handbook's landing with full
            braking and no reverse. docs/landing-distance.md lists them.

    Returns:
        The object that the command prints as JSON. Its "stop_distance_m" counts from the threshold.

    Raises:
        ValueError: The type is unknown, or a value is outside its range.

    Example:
        A runway of 1,800 m is long enough when it is dry, and too short on ice:

        >>> from stopmargin.services import notebook
        >>> dry = notebook.landing_distance("A320", 64_000, "dry", runway_length_m=1800)
        >>> round(dry["stop_distance_m"], -3), dry["end_speed_mps"]
        (1000.0, 0.0)
        >>> ice = notebook.landing_distance("A320", 64_000, 1, reverse="full", runway_length_m=1800)
        >>> ice["margin_m"] < 0 < ice["end_speed_mps"]
        True
    """
    return stopping.landing_distance(aircraft, Case(mass_kg, condition, **options))


def results(
    *,
    by: Literal["runway", "airport", "fleet"] = "runway",
    incident: str | None = None,
    operator: str | None = None,
) -> list[dict[str, Any]]:
    """Return the current results, as `stopmargin results --format json` prints them.

    Args:
        by: "runway" gives a result for each fleet on each runway end; "airport" and "fleet" give
            totals, weighted by landings.
        incident: Give only this incident, such as "overrun". None gives all.
        operator: Give only this operator's results. None gives all.

    Returns:
        One dictionary for each result, with the keys that the API's OpenAPI document describes.
        Its "probability" is per landing, and None where its "status" and "notes" say why there is
        no figure. The list is empty before the first refresh.

    Raises:
        ValueError: `by` is none of the three levels.

    Example:
        After `stopmargin assess` has read one landing of the fleet "one" at Hamburg:

        >>> from stopmargin.services import notebook
        >>> [result] = notebook.results(incident="overrun")
        >>> result["fleet"], result["airport"], result["runway"], result["landings"]
        ('one', 'EDDH', '23', 1)
        >>> low, high = result["credible_interval"]
        >>> low <= result["probability"] <= high
        True
    """
    if by not in show.LEVELS:
        raise ValueError(f"by is {by!r}: choose from {', '.join(show.LEVELS)}")
    with show.database() as db:
        wanted = result_listings.ResultFilter(by, incident, operator)
        return [result.as_json() for result in result_listings.all_results(db, wanted)]


def study(kind: str, **question: Any) -> list[dict[str, Any]]:
    """Put a question to the current results, and wait for the workers' answers.

    Args:
        kind: "what_if", "advise", "explain", "compare", "validate" or "risky_landings".
        **question: The fields of the question, which docs/studies.md lists. Every kind takes an
            `incident`, and an `operator`, `fleet`, `airport` and `runway` to narrow it. A what-if
            also takes its changes, whose names end in their units, such as `tailwind_limit_kt`.

    Returns:
        What the command of that name prints as JSON: one dictionary for each fleet on each runway
        end or, for "advise", for each mitigation there. Its "status" is "ok" or "failed".

    Raises:
        ValueError: The question is malformed, or no result matches it.

    Example:
        What would a runway 500 m shorter do to the risk of an overrun?

        >>> from stopmargin.services import notebook
        >>> [answer] = notebook.study("what_if", airport="EDDH", runway="23", shorten_m=500)
        >>> answer["status"], answer["changes"]["shorten_m"]
        ('ok', 500.0)
        >>> answer["probability_after"] > answer["probability_before"]
        True
    """
    return studies.ask({"kind": kind, **question}, None)
