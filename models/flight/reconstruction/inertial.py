"""The recorded accelerations, turned by the attitude into the runway's frame."""

import contextlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stopmargin.models.flight.reconstruction.series import Series, Unknown
from stopmargin.models.recorder.channels import Channel
from stopmargin.models.recorder.signals import median_of
from stopmargin.models.serialisation import Floats
from stopmargin.models.units import GRAVITY


@dataclass(frozen=True)
class Inertial:
    """A landing's accelerations at `times` (s from touchdown), for a runway of the true course
    `course_deg`, if that is known.
    """

    series: Series
    times: Floats
    course_deg: float | None

    def _sampled(self, channel: Channel, otherwise: float = 0.0) -> Floats:
        return np.nan_to_num(self.series.signal(channel).at(self.times), nan=otherwise)

    @cached_property
    def yaw(self) -> Floats:
        """Radians right of the runway; 0 where that is unknown or the aircraft is turning."""
        with contextlib.suppress(Unknown):
            yaw = self.series.off_course(self.course_deg).at(self.times)
            return np.radians(np.where(np.abs(yaw) < 25, yaw, 0.0))
        return np.zeros(self.times.size)

    def accelerations(
        self, forward: float = 1, sideways: float = 0
    ) -> tuple[Floats, Floats, Floats]:
        """Return the accelerations along the runway, to its right and upward, in m/s².

        `forward` and `sideways` multiply the longitudinal and the lateral sensor: 1 or -1 gives its
        sign, and 0 leaves it out.
        """
        ahead, aside, up, roll, pitch, yaw = self._recorded
        up, aside = _turned(up, sideways * aside, *roll)
        ahead, up = _turned(forward * ahead, up, *pitch)
        ahead, aside = _turned(ahead, aside, *yaw)
        return ahead, aside, up - GRAVITY

    @cached_property
    def _recorded(self) -> list[Floats]:
        """The three accelerations, and the cosine and sine of the roll, the pitch and the yaw."""
        normal = self.series.signal(Channel.NORMAL_ACCELERATION).values
        resting = 0.0 if normal.size and median_of(normal) < GRAVITY / 2 else GRAVITY
        roll, pitch = (np.radians(self._sampled(one)) for one in (Channel.ROLL, Channel.PITCH))
        return [
            self._sampled(Channel.LONGITUDINAL_ACCELERATION),
            self._sampled(Channel.LATERAL_ACCELERATION),
            self._sampled(Channel.NORMAL_ACCELERATION, resting) + GRAVITY - resting,
            *(np.array([np.cos(angle), np.sin(angle)]) for angle in (roll, pitch, self.yaw)),
        ]


def _turned(x: Floats, y: Floats, cosine: Floats, sine: Floats) -> tuple[Floats, Floats]:
    return x * cosine - y * sine, x * sine + y * cosine
