"""Carries out the `landing-distance` command, which needs no database."""

from typing import Any

from stopmargin.models.physics.aircraft import load_aircraft
from stopmargin.models.units import FOOT, KNOT
from stopmargin.services.commands.stopping import cases
from stopmargin.services.presentation import output, units
from stopmargin.services.settings import load_settings


def landing_distance(aircraft: str, case: cases.Case) -> dict[str, Any]:
    """Return `cases.answer` for the type or aircraft file `aircraft`, on a dry runway that grips as
    the settings assume for the risk.
    """
    dry = load_settings().assumptions_of(None).dry_friction.value
    return cases.answer(case, load_aircraft(aircraft), dry)


def show_landing_distance(aircraft: str, case: cases.Case, form: str) -> None:
    """Print where the `aircraft` stops in a `case`, in the format "table", "json" or "csv"."""
    found = landing_distance(aircraft, case)
    if form == "json":
        output.write_json([found])
    elif form == "csv":
        output.write_csv(list(found), [found])
    else:
        units.show_distances_in(load_settings().distance_unit)
        for sentence in _sentences(found):
            output.write_text(sentence)


def _sentences(found: dict[str, Any]) -> list[str]:
    surface = f"condition code {found['condition']}"
    if found["braking_coefficient"]:
        surface = f"braking coefficient {found['braking_coefficient']:g}"
    brakes = f"autobrake {found['autobrake']}" if found["autobrake"] else "full braking"
    reverse = "no" if found["reverse"] == "none" else found["reverse"]
    lines = [
        f"{found['aircraft']} at {found['mass_kg']:,.0f} kg, flaps {found['flaps']}, {surface}, "
        f"{brakes}, {reverse} reverse.",
        f"V_REF is {found['reference_speed_mps'] / KNOT:.0f} kt. It touches down after "
        f"{units.distance(found['touchdown_distance_m'])}, at a ground speed of "
        f"{found['touchdown_ground_speed_mps'] / KNOT:.0f} kt.",
    ]
    if stop := found["stop_distance_m"]:
        lines.append(
            f"It stops {stop:,.0f} m ({stop / FOOT:,.0f} ft) from the threshold, with a standard "
            f"error of {100 * found['distance_error']:.0f} % and no safety factor."
        )
    if found["end_speed_mps"]:
        lines.append(
            f"It passes the end of the {units.distance(found['runway_length_m'])} runway at "
            f"{found['end_speed_mps'] / KNOT:.0f} kt."
        )
    elif found["margin_m"] is not None:
        lines.append(f"{units.distance(found['margin_m'])} of the runway are left.")
    return [
        *lines,
        *found["notes"],
        "This is a model for studying risk. Never plan a flight by it.",
    ]
