"""Removes the cells that only repeat a slow parameter's last sample.

Some exports fill every cell that way, which would delay the parameter by half its period. A busy
parameter shows its period by when it changes. A switch changes too seldom for that, so it is given
the longest period of the table's other columns that agrees with all its changes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stopmargin.models.recorder.channels import MEANINGS, Channel
from stopmargin.models.recorder.signals import Signal
from stopmargin.models.serialisation import Floats

_MIN_CHANGES = 20  # fewer changes cannot reveal a sampling period, by judgement
_PERIODS_S = (4.0, 2.0, 1.0, 0.5, 0.25, 0.125, 0.0625)  # those of flight recorders
_LONGEST_SWITCH_PERIOD_S = 1.0  # the flight recorder rules ask for these once a second or more
_GEAR_PERIOD_S = 0.25  # usual for a gear switch
_MIN_GEAR_CHANGES = 3  # fewer may fall on whole seconds by chance
_MIN_REPEATING = 2  # columns that show that a table repeats its samples
_FULL_SHARE = 0.9  # of the rows, for a column to count as filled in
_GEARS = (Channel.MAIN_GEAR, Channel.NOSE_GEAR)


@dataclass(frozen=True)
class _Grid:
    """New samples appear in the first row from `phase_s` plus each multiple of `period_s`."""

    period_s: float
    phase_s: float

    def is_new(self, times: Floats) -> np.ndarray:
        """Mark the `times` that are the first of their period."""
        periods = np.floor((times - self.phase_s) / self.period_s)
        return np.diff(periods, prepend=-np.inf) > 0


def without_repeats(
    channels: Sequence[Channel], signals: Sequence[Signal], rows: Floats | None
) -> list[Signal]:
    """Return the `signals` without the samples that merely repeat the one before.

    `channels` holds the channel of each signal. `rows` holds the times of all rows in seconds if
    the signals are the columns of a table, and is otherwise None.
    """
    thinned, grids, quiet = list(signals), [], []
    for i, (channel, signal) in enumerate(zip(channels, signals, strict=True)):
        if MEANINGS[channel].units is None and rows is None:
            continue
        changes = np.flatnonzero(signal.values[1:] != signal.values[:-1]) + 1
        full = rows is not None and len(signal) > _FULL_SHARE * rows.size
        if changes.size <= _MIN_CHANGES:
            quiet += [(i, changes)] if full and changes.size else []
        elif (every := _common_divisor(changes[1:] - changes[:-1])) > 1:
            kept = slice(int(changes[0]) % every, None, every)
            thinned[i] = Signal(signal.times[kept].copy(), signal.values[kept].copy())
            if full:
                start = signal.times[changes[0]] - signal.period / 2
                grids.append(_Grid(round(thinned[i].period, 4), start))
        elif full and (grid := _grid_of(signal, changes, _PERIODS_S)):
            thinned[i] = _on(grid, signal)
            grids.append(grid)
    if len(grids) >= _MIN_REPEATING:
        switched = {t for i, own in quiet if channels[i] in _GEARS for t in signals[i].times[own]}
        beats = {round((t - min(switched)) % _LONGEST_SWITCH_PERIOD_S, 2) % 1 for t in switched}
        slow_gear = len(switched) >= _MIN_GEAR_CHANGES and len(beats) == 1
        for i, changes in quiet:
            unsure = channels[i] in _GEARS and not slow_gear
            longest = _GEAR_PERIOD_S if unsure else _LONGEST_SWITCH_PERIOD_S
            thinned[i] = _like_the_others(signals[i], changes, grids, longest)
    return thinned


def _common_divisor(steps: np.ndarray) -> int:
    """Return the greatest common divisor. It is mostly the least step, which is quick to test."""
    least = int(steps.min())
    return least if least == 1 or not (steps % least).any() else int(np.gcd.reduce(steps))


def _grid_of(signal: Signal, changes: np.ndarray, periods: Sequence[float]) -> _Grid | None:
    """Return a grid with the first of the `periods` that has all `changes` at the same phase."""
    tick = signal.period
    times = signal.times[changes]
    times = times[times - signal.times[changes - 1] < 1.5 * tick]  # not after a gap
    for period in periods:
        if period < 1.9 * tick or not times.size:
            break
        phases = (times - times[0] + period / 2) % period - period / 2
        if np.ptp(phases) < 0.95 * tick:
            return _Grid(period, times[0] + (phases.min() + phases.max() - tick) / 2)
    return None


def _like_the_others(
    signal: Signal, changes: np.ndarray, grids: Sequence[_Grid], longest_s: float
) -> Signal:
    slowest = max(grids, key=lambda grid: grid.period_s)
    starts = slowest.is_new(signal.times)
    periods = [period for period in _PERIODS_S if period <= longest_s]
    if all(grid.is_new(signal.times)[starts].all() for grid in grids):
        # All parameters are sampled on one beat, so this one is too.
        for period in periods:
            grid = _Grid(period, slowest.phase_s)
            if grid.is_new(signal.times)[changes].all():
                return _on(grid, signal)
        return signal
    own = _grid_of(signal, changes, periods)
    return _on(own, signal) if own else signal


def _on(grid: _Grid, signal: Signal) -> Signal:
    return signal.where(grid.is_new(signal.times) | (np.diff(signal.values, prepend=np.inf) != 0))
