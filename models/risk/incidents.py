"""The incidents, by name."""

from collections.abc import Sequence

from stopmargin.models.errors import InputError
from stopmargin.models.risk.incident import Incident
from stopmargin.models.risk.overrun import Overrun

INCIDENTS: dict[str, Incident] = {incident.name: incident for incident in (Overrun(),)}


def incident_named(name: str) -> Incident:
    if name not in INCIDENTS:
        raise InputError(
            f"{name!r} is no incident that can be estimated. Choose from {', '.join(INCIDENTS)}."
        )
    return INCIDENTS[name]


def incident_names(asked: Sequence[str]) -> list[str]:
    """Each once; all of them if none is asked for."""
    return [incident_named(name).name for name in dict.fromkeys(asked or INCIDENTS)]
