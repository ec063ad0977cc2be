"""Measurements of the flare and the touchdown."""

import math

import numpy as np

from stopmargin.models.flight.detection.airborne import Cues, stretches
from stopmargin.models.flight.detection.touchdown import jolts_in, longest_gap
from stopmargin.models.flight.measurements.landing import Landing, once
from stopmargin.models.flight.measurements.registry import measurement
from stopmargin.models.flight.reconstruction.series import Unknown
from stopmargin.models.recorder.channels import Channel
from stopmargin.models.recorder.signals import Signal
from stopmargin.models.units import GRAVITY

POSITION = (Channel.LATITUDE, Channel.LONGITUDE, Channel.GROUND_SPEED)
_SETTLING_S = 10.0  # within which bounces follow the first contact
# These limits are by judgement.
_FLARE_FIT_M, _HIGHEST_FLARE_M = 40, 25  # the height that is fitted; a higher bend is no flare
_WORST_TIMING_SD_S = 0.6  # the sink rate changes too fast in the flare for a vaguer touchdown
_SLOWEST_LOAD_PERIOD_S = 0.3  # slower sampling misses the peak of the load
_PEAK_S = 0.45  # a gap as long as this can hide the whole peak of a contact
_BOUNCING_S = 4.0  # after a contact, within which another may be harder
_UNLOADED_G, _LIFTED_M = 0.02, 0.3  # the least fall in mean load, or rise in height, of a bounce
_THROWN_G, _CONTACT_G = 0.8, 1.15  # the load of a clear bounce, and the least peak that ends one


@measurement(*POSITION)
def touchdown_distance_m(landing: Landing) -> float:
    """The distance from the landing threshold to the first contact of a main gear."""
    return float(landing.along.at(np.array(0.0)))


@measurement(*POSITION)
def touchdown_distance_sd_m(landing: Landing) -> float:
    """One standard deviation of the touchdown distance, from the uncertainty of the reconstructed
    path and of the moment of touchdown.
    """
    touchdown_distance_m(landing)
    timing = landing.touchdown_sd_s * touchdown_ground_speed_mps(landing)
    return math.hypot(landing.at_touchdown(landing.path.along.sds["position"]), timing)


@measurement(*POSITION)
def touchdown_share(landing: Landing) -> float:
    """The touchdown distance as a share of the landing distance available (LDA)."""
    return touchdown_distance_m(landing) / landing.runway.landing_distance_m


@measurement(*POSITION)
def touchdown_lateral_m(landing: Landing) -> float:
    """The distance from the centre line at touchdown; right is positive."""
    return landing.at_touchdown(landing.path.lateral.means["position"])


@measurement(*POSITION)
def touchdown_lateral_sd_m(landing: Landing) -> float:
    """One standard deviation of the distance from the centre line at touchdown."""
    return landing.at_touchdown(landing.path.lateral.sds["position"])


@measurement(*POSITION)
def touchdown_track_deg(landing: Landing) -> float:
    """The angle from the runway's direction to the track at touchdown; right is positive."""
    aside = landing.at_touchdown(landing.path.lateral.means["speed"])
    return math.degrees(math.atan2(aside, touchdown_ground_speed_mps(landing)))


@measurement(*POSITION)
def lateral_position_bias_m(landing: Landing) -> float:
    """How far right of the reconstructed path the recorded position lies at touchdown."""
    return landing.at_touchdown(landing.path.lateral.means["position_bias"])


@measurement(Channel.LONGITUDINAL_ACCELERATION, Channel.GROUND_SPEED)
def acceleration_bias_mps2(landing: Landing) -> float:
    """The estimated bias of the longitudinal accelerometer at touchdown."""
    if not landing.path.has_accelerometer:
        raise Unknown("the longitudinal acceleration does not agree with the ground speed")
    return landing.at_touchdown(landing.path.along.means["bias"])


@measurement(Channel.GROUND_SPEED)
def touchdown_ground_speed_mps(landing: Landing) -> float:
    """The ground speed at touchdown."""
    return landing.at(Channel.GROUND_SPEED, 0)


@measurement(Channel.AIRSPEED)
def touchdown_airspeed_mps(landing: Landing) -> float:
    """The calibrated airspeed at touchdown."""
    return landing.at(Channel.AIRSPEED, 0)


@measurement(*POSITION)
def threshold_height_m(landing: Landing) -> float:
    """The height of the wheels as the aircraft crosses the landing threshold."""
    along = landing.along.between(-np.inf, 0)
    if not along.values[0] < 0 <= along.values[-1]:
        raise Unknown("the aircraft is not seen to cross the threshold in the air")
    time = np.interp(0, along.values, along.times)
    return float(np.interp(time, landing.path.times, landing.path.vertical.means["position"]))


@measurement(*POSITION)
def unchecked_touchdown_distance_m(landing: Landing) -> float:
    """The touchdown distance even where the position is in doubt. It is not fitted. Over many
    landings it shows whether a runway's threshold is stored wrongly.
    """
    return touchdown_distance_m(landing)


@measurement(*POSITION)
def unchecked_threshold_height_m(landing: Landing) -> float:
    """The height over the landing threshold even where the position is in doubt."""
    return threshold_height_m(landing)


@measurement(*POSITION, Channel.GLIDE_SLOPE)
def glide_slope_crossing_height_m(landing: Landing) -> float:
    """The height at which the wheels would have crossed the landing threshold exactly on the glide
    slope. It is the same for all landings of a type on a runway, unless their position is wrong.
    """
    if not (heights := landing.path.beam_crossing_heights):
        raise Unknown("the approach is not flown on a glide slope")
    if np.ptp(heights) > 1.5:
        raise Unknown("the sign of the glide slope deviation cannot be told")
    return float(np.mean(heights))


@measurement(Channel.GROUND_SPEED)
def flare_height_m(landing: Landing) -> float:
    """The height of the wheels where the flare begins: the point at which a straight descent and a
    parabola that leaves it fit the last 40 m best.
    """
    height = landing.path.of(landing.path.vertical.means["position"]).between(-np.inf, 0)
    high = np.flatnonzero(height.values > _FLARE_FIT_M)
    if not high.size or high[-1] > len(height) - 32:
        raise Unknown("the recording does not show the last 40 m of the descent")
    t, h = height.times[high[-1] :], height.values[high[-1] :]
    line, _ = np.linalg.qr(np.column_stack([np.ones(t.size), t]))
    bends = np.maximum(t[:, None] - t[8:-8], 0) ** 2  # one for each possible start
    bends -= line @ (line.T @ bends)
    gains = np.maximum(h @ bends, 0) ** 2 / (bends**2).sum(axis=0)
    if not gains.any() or h[8 + int(gains.argmax())] > _HIGHEST_FLARE_M:
        raise Unknown("the descent shows no distinct flare")
    return float(h[8 + int(gains.argmax())])


def _flare_begins(landing: Landing) -> float:
    path, height = landing.path, flare_height_m(landing)
    above = (path.times < 0) & (path.vertical.means["position"] >= height - 1e-3)
    return float(path.times[above][-1])


@measurement(Channel.GROUND_SPEED)
def flare_sink_mps(landing: Landing) -> float:
    """The mean sink rate over the 2 s before the flare begins."""
    begins, path = _flare_begins(landing), landing.path
    return -float(path.of(path.vertical.means["speed"]).between(begins - 2, begins).values.mean())


@measurement(Channel.GROUND_SPEED, Channel.AIRSPEED)
def flare_airspeed_mps(landing: Landing) -> float:
    """The calibrated airspeed as the flare begins."""
    return landing.at(Channel.AIRSPEED, _flare_begins(landing))


@measurement(Channel.GROUND_SPEED)
def touchdown_sink_mps(landing: Landing) -> float:
    """The sink rate at touchdown.

    It is extrapolated from just before the contact, at which the gear's load blurs the path.
    """
    if landing.touchdown_sd_s > _WORST_TIMING_SD_S:
        raise Unknown("the moment of touchdown is too uncertain")
    path = landing.path
    early, late = -np.interp([-0.375, -0.125], path.times, path.vertical.means["speed"])
    return float(late + (late - early) / 2)


@once
def load_factor(landing: Landing) -> Signal:
    """Return the normal load factor, which is 1 at rest even if the recorder takes gravity out."""
    normal = landing.signal(Channel.NORMAL_ACCELERATION)
    without_gravity = len(normal) > 0 and np.median(normal.values) < GRAVITY / 2
    return Signal(normal.times, normal.values / GRAVITY + int(without_gravity))


@measurement(Channel.NORMAL_ACCELERATION)
def touchdown_load_factor_g(landing: Landing) -> float:
    """The peak normal load factor from 1 s before touchdown to 10 s after it. If the aircraft
    bounces, it is that of the hardest contact.
    """
    peak, load = recorded_load_factor_g(landing), load_factor(landing)
    if load.period > _SLOWEST_LOAD_PERIOD_S:
        raise Unknown("normal acceleration is sampled too slowly to catch the peak")
    # A sensor whose noise changes most samples is frozen if it keeps one value for a second.
    changes = load.where(np.diff(load.values, prepend=np.inf) != 0)
    still = not len(changes.between(-0.1, 0.3)) and longest_gap(changes, 0, 0.1) > 1
    frozen = still and len(changes) > 0.7 * len(load)
    if frozen or longest_gap(load, -0.25, min(_BOUNCING_S, load.times[-1])) > _PEAK_S + load.period:
        raise Unknown("normal acceleration has a gap at touchdown, which may hide the peak")
    return peak


@measurement(Channel.NORMAL_ACCELERATION)
def recorded_load_factor_g(landing: Landing) -> float:
    """The greatest normal load factor that is recorded from 1 s before touchdown to 10 s after it.
    Where a gap or slow sampling may hide the peak, the true one is at least as great.
    """
    during = load_factor(landing).between(-1, _SETTLING_S).values
    if not during.size:
        raise landing.missing(Channel.NORMAL_ACCELERATION)
    return float(during.max())


@measurement(Channel.PITCH)
def touchdown_pitch_deg(landing: Landing) -> float:
    """The pitch attitude at touchdown; nose up is positive."""
    return landing.at(Channel.PITCH, 0)


@measurement(Channel.PITCH)
def greatest_pitch_deg(landing: Landing) -> float:
    """The greatest pitch attitude at touchdown or in the 3 s after it, while the tail is nearest to
    the runway.
    """
    after = landing.signal(Channel.PITCH).between(0, 3).values
    return float(after.max(initial=touchdown_pitch_deg(landing)))


@measurement(Channel.ROLL)
def touchdown_bank_deg(landing: Landing) -> float:
    """The bank angle at touchdown; right wing down is positive."""
    return landing.at(Channel.ROLL, 0)


@measurement(Channel.GROUND_SPEED)
def touchdown_crab_deg(landing: Landing) -> float:
    """The angle from the runway's direction to the heading at touchdown; nose right is positive."""
    crab = landing.off_course(landing.place.course_deg if landing.place else None).at(np.array(0.0))
    if np.isnan(crab):
        raise landing.missing(Channel.HEADING)
    return float(crab)


@once
def _hops(landing: Landing) -> list[float]:
    """Return the duration of each bounce, in seconds."""
    cues, start = Cues(landing.recording), landing.touchdown_s
    gears = [gear.between(start - 1, start + _SETTLING_S + 5) for gear in cues.gears]
    if not any(gear.between(start - 1, start + 6).values.any() for gear in gears):
        raise Unknown("no main gear switch is alive at touchdown")
    times = np.unique(np.concatenate([gear.times for gear in gears]))
    down = np.any([np.interp(times, g.times, g.values) > 0.5 for g in gears if len(g)], axis=0)
    if min(longest_gap(gear, start, min(start + _BOUNCING_S, times[-1])) for gear in gears) > 1.5:
        raise Unknown("the main gear switches have a gap after touchdown")
    times, load, hops = times - start, load_factor(landing), []
    for first, last in stretches(~down):
        if last == times.size - 1:
            continue
        lands = float(times[last] + times[last + 1]) / 2
        if first > 0:
            leaves = float(times[first] + times[first - 1]) / 2
            hops += [lands - leaves] * _leaves_the_ground(landing, load, leaves, lands)
            continue
        # No switch closed at the first contact. It bounced if it was light until a second jolt.
        normal = landing.signal(Channel.NORMAL_ACCELERATION)
        for jolt in jolts_in(normal.between(max(times[last] - 0.25, 1), times[last + 1] + 0.5))[:1]:
            if _is_unloaded(load, _PEAK_S, jolt):
                hops.append(jolt - _PEAK_S)
        if not hops and times[last] > _BOUNCING_S / 2:
            raise Unknown("the main gear switches close too late to show a bounce")
    return hops


def _is_unloaded(load: Signal, start: float, end: float) -> bool:
    during = load.between(start, end).values
    return bool(during.size and during.mean() < np.median(load.values) - _UNLOADED_G)


def _leaves_the_ground(landing: Landing, load: Signal, start: float, end: float) -> bool:
    """Return whether the switches, open from `start` to `end`, show a bounce and not a flicker.

    An aircraft that rises and falls back pulls less than 1 g meanwhile. A skip with the wings still
    carrying it shows in the radio height, or ends in a jolt.
    """
    nose = landing.signal(Channel.NOSE_GEAR)
    flying, now = nose.between(-15, -2).values, nose.between(start - 0.5, end + 0.5).values
    if flying.size and now.size and (now != np.median(flying)).all():  # it rolls on its nose wheel
        return bool(load.between(start, end).values.min(initial=1) < _THROWN_G)
    if load.period > _SLOWEST_LOAD_PERIOD_S or longest_gap(load, start, end) > _PEAK_S:
        return True
    radio = landing.signal(Channel.RADIO_HEIGHT)
    heights, ends = radio.between(start, end).values, radio.at(np.array([start, end]))
    return bool(
        _is_unloaded(load, start, end)
        or heights.max(initial=-np.inf) > ends.max() + _LIFTED_M
        or load.between(end - 0.25, end + 0.5).values.max(initial=0) > _CONTACT_G
    )


@measurement(Channel.MAIN_GEAR)
def bounces(landing: Landing) -> int:
    """The number of times that all main wheels leave the ground again after touchdown."""
    return len(_hops(landing))


@measurement(Channel.MAIN_GEAR)
def longest_bounce_s(landing: Landing) -> float:
    """The longest time for which all main wheels are off the ground again; 0 without a bounce."""
    return max(_hops(landing), default=0.0)


@measurement(Channel.FLAP)
def flap_deg(landing: Landing) -> float:
    """The flap angle, as a median over the last 6 s before touchdown."""
    return landing.median(Channel.FLAP, -6, 0)
