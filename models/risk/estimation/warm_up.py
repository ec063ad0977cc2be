"""Loads kernels and slow imports before their first use, compiling those not in the cache."""

from collections.abc import Collection

import numpy as np

from stopmargin.models.flight.reconstruction import kalman
from stopmargin.models.flight.runways.runway_end import RunwayEnd
from stopmargin.models.physics.aircraft import load_aircraft
from stopmargin.models.risk.assumptions import Assumptions
from stopmargin.models.risk.fitting.fleet import FleetData
from stopmargin.models.risk.fitting.group import fit_runway
from stopmargin.models.risk.incident import Sample
from stopmargin.models.risk.incidents import OWN
from stopmargin.models.uq import vine_library
from stopmargin.models.uq.distributions.vine import Pair, Vine


def warm_up_vine() -> None:
    """Import the vine library and load the kernel that samples a vine."""
    if vine_library.is_installed():  # a worker without it can still read files
        vine_library.load()
    _sample_a_vine()


def _sample_a_vine() -> None:
    Vine((Pair(0, 1, (), "gaussian", 0, (0.5,)),)).correlate(np.zeros((2, 1)))


def warm_up_incidents(names: Collection[str]) -> None:
    """Load the kernels of the built-in incidents among `names`, by fitting an empty group."""
    runway = RunwayEnd("", "", 0.0, 0.0, 0.0, 3000.0)
    for incident in OWN:
        if incident.name in names:
            unmeasured = Sample.unmeasured(runway, incident.measurements, 1)
            fleet = FleetData(load_aircraft("A320"), Assumptions(), {0: unmeasured})
            fit_runway(incident, fleet, runway, 0)


def fill_cache(names: Collection[str]) -> None:
    """Compile what reading recordings and estimating the incidents `names` needs, in that order."""
    kalman.warm_up()
    _sample_a_vine()
    warm_up_incidents(names)
