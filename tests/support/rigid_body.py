"""Steps the rigid body's kernel and keeps its states, which the product has no use for."""

from collections import namedtuple

import numpy as np

from stopmargin.models.jit import kernel
from stopmargin.models.physics.batches import singles, table_of
from stopmargin.models.physics.ground import rigid_body as lanes
from stopmargin.models.physics.ground import rigid_body_motion as motion
from stopmargin.models.physics.ground.point_mass import constants
from stopmargin.models.physics.ground.rigid_body_constants import vehicle_of
from stopmargin.models.physics.lanes import LANES

Trace = namedtuple("Trace", "body left right gear vehicle")


# Its cache follows only this file: touch it after changing the layout of the lanes.
@kernel
def _states(inputs, c, v, friction, steps):
    buffer, states = np.zeros(lanes._SIZE, np.float32), np.empty((steps, lanes._SIZE // LANES))
    for lane in range(LANES):
        lanes._touch_down(buffer, lane, inputs, 0, c, v)
    for step in range(steps):
        lanes._advance(buffer, LANES, c, v, friction)
        for field in range(states.shape[1]):
            states[step, field] = buffer[field * LANES]
    return states


def trace(landings, lateral, situation, handling, seconds):
    """Simulate the first landing for `seconds`, and return its states after every step. The other
    arguments are those of `ground_roll`.
    """
    vehicle, steps = vehicle_of(situation.aircraft, handling), round(seconds / handling.step_s)
    table = table_of(landings, lateral, kind=np.float32)
    states = _states(table, *singles((constants(situation), vehicle, situation.friction)), steps).T

    def part(kind, start):
        return kind(*states[start // LANES :][: len(kind._fields)])

    wheels = (part(motion.Wheel, start) for start in (lanes._LEFT, lanes._RIGHT))
    return Trace(part(motion.Body, lanes._BODY), *wheels, part(motion.Load, lanes._GEAR), vehicle)
