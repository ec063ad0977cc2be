"""Flight path reconstruction: the last minute of the approach and the roll-out, smoothed.

Accelerations, turned into the runway's frame by the attitude, drive one smoother an axis.
Positions, air data, radio height and the ILS correct them, and the sensors' biases are states.
Recorders differ in their signs, so such sensors are tried both ways, and left out unless one fits.
"""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stopmargin.models.flight.fixes import CENTRE_LINE_M, Fixes, fixes_on
from stopmargin.models.flight.kalman import STEP_S, Axis, Solution, State
from stopmargin.models.flight.runways import RunwayEnd
from stopmargin.models.flight.series import Series, Unknown
from stopmargin.models.plain import Floats
from stopmargin.models.recorder.channels import Channel
from stopmargin.models.recorder.signals import Signal
from stopmargin.models.units import GRAVITY

_BEFORE_S, _AFTER_S = 70.0, 90.0
_DDM_A_METRE = 0.00145  # of a localiser at the threshold (ICAO Annex 10)
_DDM_A_PATH_ANGLE = 0.0875 / 0.12  # of a glide slope, for each unit of angle over its own
_AERIAL_M = 300.0  # the localiser's beyond the far end, and the glide slope's past the threshold


@dataclass(frozen=True)
class Path:
    series: Series
    runway: RunwayEnd | None

    @cached_property
    def times(self) -> Floats:
        start = max(float(self.series.ground_speed.times[0]), -_BEFORE_S)
        end = min(float(self.series.sensors(Channel.GROUND_SPEED)[0].times[-1]), _AFTER_S)
        return np.arange(np.ceil(start / STEP_S), max(end, 0) // STEP_S + 1) * STEP_S

    def of(self, values: Floats) -> Signal:
        return Signal(self.times, values)

    @cached_property
    def fixes(self) -> Fixes:
        if self.runway is None:
            raise Unknown("the runway is unknown")
        return fixes_on(self.series, self.runway)

    @cached_property
    def _fixes_if_any(self) -> Fixes | None:
        with contextlib.suppress(Unknown):
            return self.fixes
        return None

    def _on_grid(self, channel: Channel, otherwise: float) -> Floats:
        return np.nan_to_num(self.series.signal(channel).at(self.times), nan=otherwise)

    @cached_property
    def _rough_along(self) -> Floats:
        rolled, fixes = self.series.rolled, self._fixes_if_any
        return np.interp(self.times, rolled.times, rolled.values) + (
            fixes.touchdown_m if fixes else 400
        )

    def _inertial(
        self, forward: float = 1.0, sideways: float = 0.0
    ) -> tuple[Floats, Floats, Floats]:
        """Acceleration along, right and up, with these factors on the two horizontal sensors."""
        normal = self.series.signal(Channel.NORMAL_ACCELERATION)
        resting = 0.0 if len(normal) and np.median(normal.values) < GRAVITY / 2 else GRAVITY
        up = self._on_grid(Channel.NORMAL_ACCELERATION, resting) + GRAVITY - resting
        ahead = forward * self._on_grid(Channel.LONGITUDINAL_ACCELERATION, 0.0)
        aside = sideways * self._on_grid(Channel.LATERAL_ACCELERATION, 0.0)
        pitch, roll = (np.radians(self._on_grid(c, 0.0)) for c in (Channel.PITCH, Channel.ROLL))
        aside, up = (
            aside * np.cos(roll) + up * np.sin(roll),
            up * np.cos(roll) - aside * np.sin(roll),
        )
        ahead, up = (
            ahead * np.cos(pitch) - up * np.sin(pitch),
            up * np.cos(pitch) + ahead * np.sin(pitch),
        )
        cos, sin = np.cos(self._yaw), np.sin(self._yaw)
        return ahead * cos - aside * sin, ahead * sin + aside * cos, up - GRAVITY

    @cached_property
    def _yaw(self) -> Floats:
        with contextlib.suppress(Unknown):
            yaw = self.series.off_course(self.runway.course_deg if self.runway else None).at(
                self.times
            )
            return np.radians(np.where(np.abs(yaw) < 25, yaw, 0.0))
        return np.zeros(self.times.size)

    def _axis(self, position: State, speed: State, **others: State) -> Axis:
        """With no accelerometer yet: the "bias" is then the acceleration itself, negated."""
        states = {"position": position, "speed": speed, "bias": State(0, 1.0, 0.4), **others}
        return Axis(self.times, states, np.zeros(self.times.size))

    def _driven(
        self, axis: Axis, channel: Channel, by_sign: Callable[[float], Floats]
    ) -> tuple[Axis, float]:
        """With the accelerometer either way round or not at all, whichever is likeliest."""
        options = [(axis, 0.0)]
        for sign in (1.0, -1.0) if self.series.signal(channel).moves else ():
            driven = axis.copy()
            driven.acceleration = by_sign(sign)
            driven.states |= {
                "speed": replace(axis.states["speed"], walk=0.06),
                "bias": State(0, 0.3, 0.01),
            }
            options.append((driven, sign))
        return max(options, key=lambda option: option[0].log_likelihood())

    @cached_property
    def vertical(self) -> Solution:
        """The height of the wheels above the runway's plane."""
        series, along = self.series, self.of(self._rough_along)
        axis = self._axis(
            State(200, 300), State(-3, 5, 0.05), altitude=State(0, 5000, 0.08), rate=State(0, 0.3)
        )
        altitude = series.signal(Channel.PRESSURE_ALTITUDE, Channel.ALTITUDE).between(
            self.times[0], 15
        )
        radio = series.signal(Channel.RADIO_HEIGHT).between(self.times[0], 15)
        if not (radio.moves or altitude.moves):
            raise series.missing(Channel.RADIO_HEIGHT)
        slope = (self.runway and self.runway.slope) or 0.0
        level = (
            altitude.values
            - slope * along.at(altitude.times)
            - np.median(altitude.values[-9:] if len(altitude) else 0)
        )
        near_ground = (
            1 + 2 * (altitude.times > -10) * radio.moves
        )  # where the pressure is disturbed
        axis.observe(altitude.times, level, 1.5 * near_ground, position=1, altitude=1)
        if radio.moves:
            # The aerial is not at the wheels, so the attitude at touchdown sets the zero.
            zero = np.nan_to_num(radio.at(np.array(0.0)), nan=radio.values.min())
            air = radio.between(-np.inf, 0)
            terrain = (
                0.03
                * np.maximum(-100 - along.at(air.times), 0)
                * np.sqrt(8 / max(air.period, 0.125))
            )
            axis.observe(air.times, air.values - zero, 0.15 + terrain, position=1)
        rate = series.signal(Channel.VERTICAL_SPEED).between(self.times[0], -3)
        climb = rate.values - slope * series.ground_speed.at(rate.times)
        axis.observe(rate.times, climb, 0.3 / np.sqrt(min(rate.period, 1.0)), speed=1, rate=1)
        axis.observe(np.zeros(1), np.zeros(1), 0.05, position=1)
        rolling = self.times[self.times > 5][::8]
        axis.observe(rolling, np.zeros(rolling.size), 0.3, position=1)
        if series.signal(Channel.NORMAL_ACCELERATION).period < 0.3:
            axis, _ = self._driven(
                axis, Channel.NORMAL_ACCELERATION, lambda sign: sign * self._inertial()[2]
            )
        return axis.solve()

    @cached_property
    def _along(self) -> tuple[Solution, float]:
        speed, fixes = self.series.ground_speed, self._fixes_if_any
        axis = self._axis(
            State(float(self._rough_along[0]), 500, 0.02),
            State(float(speed.at(self.times[:1], np.inf)[0]), 5, 0.05),
            speed_scale=State(0, 0.005),
            position_bias=State(0, fixes.bias_sd if fixes else 1, 0.05),
            latency=State(0, 0.1 + 0.3 * (fixes.drifted if fixes else 0)),
            aerial=State(_AERIAL_M, 60),
            path_angle=State(0, 0.05),
        )
        axis.observe(
            speed.times,
            speed.values,
            0.15 / np.sqrt(min(speed.period, 1.0)),
            speed=1,
            speed_scale=speed.values,
        )
        if fixes:
            moving = np.nan_to_num(speed.at(fixes.times))
            axis.observe(
                fixes.times,
                fixes.along,
                fixes.along_sd,
                position=1,
                position_bias=1,
                latency=-moving,
            )
        axis, sign = self._driven(
            axis, Channel.LONGITUDINAL_ACCELERATION, lambda sign: self._inertial(sign)[0]
        )
        if fixes:
            with contextlib.suppress(Unknown):
                axis = self._with_glide_slope(axis)
        return axis.solve(), sign

    @property
    def along(self) -> Solution:
        """From the threshold, if there are fixes."""
        return self._along[0]

    @property
    def has_accelerometer(self) -> bool:
        return self._along[1] != 0

    def _with_glide_slope(self, axis: Axis) -> Axis:
        """Height over the beam's angle is the distance to its aerial, which checks a drift."""
        beam = self.series.signal(Channel.GLIDE_SLOPE).between(self.times[0], 0)
        height = self.of(self.vertical.means["position"]).at(beam.times)
        along = self.of(self._rough_along).at(beam.times)
        usable = (height > 15) & (height < 120) & (np.abs(beam.values) < 0.15)
        if usable.sum() < 8 or not beam.where(usable).moves:
            return axis
        ranges = {
            sign: height[usable]
            / np.tan(np.radians(3) * (1 + sign * beam.values[usable] / _DDM_A_PATH_ANGLE))
            for sign in (1, -1)
        }
        sign = min(ranges, key=lambda s: float(np.std(ranges[s] + along[usable])))
        aerial = ranges[sign] + along[usable]
        if np.std(aerial) > 60 or abs(np.median(aerial) - _AERIAL_M) > 250:  # another beam, or none
            return axis
        axis = axis.copy()
        axis.observe(
            beam.times[usable], ranges[sign], 60.0, aerial=1, position=-1, path_angle=ranges[sign]
        )
        return axis

    @cached_property
    def lateral(self) -> Solution:
        fixes = self.fixes
        axis = self._axis(
            State(0, 200, 0.02),
            State(0, 5, 0.05),
            position_bias=State(0, fixes.bias_sd, 0.05 + 0.25 * fixes.drifted),
            slip=State(0, np.radians(0.5), np.radians(0.05)),
            beam_bias=State(0, 1.5),
            beam_scale=State(0, 0.25),
        )
        axis.states["bias"] = State(0, 0.5, 0.15)
        axis.observe(fixes.times, fixes.right, fixes.right_sd, position=1, position_bias=1)
        rolling = np.arange(*fixes.rolling)
        if self._yaw.any():  # on its wheels, the aircraft goes nearly where it points
            speed = self.series.ground_speed.at(rolling)
            sideways = speed * np.sin(self.of(self._yaw).at(rolling))
            axis.observe(rolling, sideways, 0.3, speed=1, slip=speed)
        forward = self._along[1]
        if self.series.signal(Channel.ROLL).moves:
            axis, _ = self._driven(
                axis, Channel.LATERAL_ACCELERATION, lambda sign: self._inertial(forward, sign)[1]
            )
        with_beam = self._with_localiser(axis)
        # A roll-out that stays on the pavement but well off the centre line may be real, or drift.
        # A localiser tells which; without one it is believed, since that is the cautious reading.
        offset, edge = (
            abs(fixes.rolling_offset_m),
            ((self.runway and self.runway.width_m) or 45) / 2,
        )
        if offset > edge or fixes.drifted < 0.5:
            with_beam.observe(
                np.linspace(*fixes.rolling, 9), np.zeros(9), 3 * CENTRE_LINE_M, position=1
            )
        return with_beam.solve()

    def _with_localiser(self, axis: Axis) -> Axis:
        fixes, length = self.fixes, (self.runway.landing_distance_m if self.runway else 0.0)
        beam = self.series.signal(Channel.LOCALISER).between(fixes.times[0], fixes.rolling[1])
        to_aerial = length + _AERIAL_M - self.of(self._rough_along).at(beam.times)
        metres = beam.values / _DDM_A_METRE * to_aerial / (length + _AERIAL_M)
        usable = (np.abs(beam.values) < 0.15) & np.isfinite(metres)
        if usable.sum() < 12 or not beam.where(usable).moves:
            return axis
        times, metres = beam.times[usable], metres[usable]
        noise = (0.5 + 0.5 * to_aerial[usable] / (length + _AERIAL_M)) / np.sqrt(
            min(beam.period, 1.0)
        )
        options = []
        for sign in (1, -1):
            option = axis.copy()
            option.observe(
                times, sign * metres, noise, position=1, beam_bias=1, beam_scale=sign * metres
            )
            options.append((option.log_likelihood(), sign, option))
        (worse, _, _), (better, sign, option) = sorted(options, key=lambda o: o[:2])
        apart = sign * metres - np.interp(times, fixes.times, fixes.right)
        agrees = np.std(apart) < 3 + 2 * fixes.right_sd + 0.3 * np.std(metres)
        # While the aircraft is near the beam's centre, either sign tells the same.
        plain = (
            better - worse > 2 or np.abs(metres[times > -5]).mean() < 1
            if (times > -5).any()
            else False
        )
        return option if agrees and plain and np.abs(metres[-5:]).mean() < 25 else axis
