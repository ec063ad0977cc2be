"""Maps a file's parameters to channels, converts them to SI units and removes fill values."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from stopmargin.models.recorder.channels import MEANINGS, Channel, recognise
from stopmargin.models.recorder.contents import Heading, Samples
from stopmargin.models.recorder.conventions import physics, states
from stopmargin.models.recorder.exports import dashlink
from stopmargin.models.recorder.layouts.layout import Layout
from stopmargin.models.recorder.signals import NO_SIGNAL, Recording, Signal
from stopmargin.models.recorder.unit_spellings import unit_key
from stopmargin.models.serialisation import Bools, Floats

_POSITION = (Channel.LATITUDE, Channel.LONGITUDE)
_FILL_VALUES = (-99999, -32768, -32767, -9999, -999.25, -999, 999, 9999, 32767, 65535, 99999)
_PILOT = re.compile(r"[ _-](FO|CA|CAPT)\d*$", re.IGNORECASE)
# Without a unit, these names may mean a position or an acceleration.
_TWO_MEANINGS = {
    "LAT": (Channel.LATITUDE, Channel.LATERAL_ACCELERATION),
    "LONG": (Channel.LONGITUDE, Channel.LONGITUDINAL_ACCELERATION),
}
_MAX_ACCELERATION_G = 1.1  # along or across the aircraft; a greater median is a position
# By channel, a change between two samples that no aircraft makes, in SI units or degrees.
LEAPS = {
    Channel.LATITUDE: 0.005,
    Channel.LONGITUDE: 0.01,
    Channel.PRESSURE_ALTITUDE: 40.0,
    Channel.ALTITUDE: 40.0,
    Channel.GROUND_SPEED: 5.0,
    Channel.AIRSPEED: 8.0,
    Channel.PITCH: 5.0,
    Channel.ROLL: 15.0,
    Channel.MASS: 500.0,
    Channel.AIR_TEMPERATURE: 5.0,
    Channel.NORMAL_ACCELERATION: 8.0,
    Channel.N1: 0.3,
}

_JUMP_FACTOR = 3  # only a change of this many times LEAPS hints at a wrong layout, by judgement
_FILL_JUMP_SHARE = 0.1  # a fill value differs from its neighbour by this share, by judgement
_MAX_MAGNITUDE = 1e12  # bounds the channels that have no limits of their own, by judgement


@dataclass
class Sensor:
    """One parameter that feeds a channel, with statistics of the samples converted so far.

    Attributes:
        position: Its index among the file's headings.
        name: Its name, made unique within the file.
        channel: The quantity that it measures.
        unit: The unit that the file or the layout states.
        samples: The number of samples read, less the fill values of a working position sensor.
        valid: The number of samples kept.
        jumps: The number of impossibly large changes between kept samples.
        low: The smallest kept value, after conversion.
        high: The largest kept value.
        total: The sum of the kept values.
        text: An example, if it holds text where numbers are needed.
        further: The indices of the other columns that hold its samples, in a table of wide rows.
        sign: −1 for a normal acceleration that is recorded positive downward. It is None until
            that is known, and for other channels.
        blanks: For a switch in a table, what fills in a state that is written as blank cells.
        unsettled: Whether only the values can show if its name means a position.
    """

    position: int
    name: str
    channel: Channel
    unit: str
    samples: int = 0
    valid: int = 0
    jumps: int = 0
    low: float = np.inf
    high: float = -np.inf
    total: float = 0.0
    text: str | None = None
    further: tuple[int, ...] = ()
    sign: int | None = None
    blanks: states.Blanks | None = None
    unsettled: bool = False

    @property
    def unit_fault(self) -> str | None:
        """A message if the unit is missing or does not suit the channel, and otherwise None."""
        units = MEANINGS[self.channel].units
        if units is None or unit_key(self.unit) in units:
            return None
        stated = f"the unit {self.unit!r}, which is none of {self.channel.label}"
        return (
            f"column {self.name!r} has {stated if unit_key(self.unit) else 'no unit'}: state its "
            "unit in the file or in a layout (docs/layouts.md)"
        )

    @property
    def fault(self) -> str | None:
        """Why the sensor has given no valid sample, or None if it has given one."""
        if self.valid:
            return None
        if not self.samples:
            return f"column {self.name!r} is empty"
        if self.text is not None:
            return f"column {self.name!r} holds text, such as {self.text[:40]!r}, and no numbers"
        return self.unit_fault or (
            f"column {self.name!r} holds no possible value of {self.channel.label}: it is dead, "
            "or its unit is wrong"
        )

    def numbers(self, samples: Samples, rows: Floats | None) -> Signal:
        """Return `samples` as numbers in the sensor's own unit, and count them.

        `rows` holds the times of all rows in seconds if the file is a table, and is otherwise None.
        """
        signal = samples.signal
        self.samples += len(signal)
        if samples.words:
            if (codes := states.numbers_for(self.channel, samples.words)) is None:
                self.text = samples.words[0]
                return NO_SIGNAL
            signal = Signal(signal.times, codes[signal.values.astype(int)])
            signal = signal.where(np.isfinite(signal.values))
        if rows is not None and self.channel in states.SWITCHES:
            self.blanks = self.blanks or states.Blanks(self.channel)
            signal = self.blanks.fill(signal, samples, rows)
        return signal

    def find_sign(self, signal: Signal, others: Recording) -> None:
        """Set `sign` from the `signal` that `numbers` gave, and the `others` of the same time."""
        if len(signal) and not self.unit_fault:
            in_si = Signal(signal.times, np.clip(self._in_si(signal.values), -100, 100))
            self.sign = -1 if physics.points_down(in_si, others) else 1

    def _in_si(self, values: Floats) -> Floats:
        if (units := MEANINGS[self.channel].units) is None:
            return values
        factor, offset = units[unit_key(self.unit)]
        with np.errstate(over="ignore"):
            converted = values * (factor * (self.sign or 1))
        converted += offset
        return converted

    def convert(self, signal: Signal) -> Signal:
        """Convert a `signal` from `numbers` to SI units or degrees, and update the statistics.

        Fill values and impossible values are dropped.
        """
        if self.unit_fault or not len(signal):
            return NO_SIGNAL
        meaning, filled = MEANINGS[self.channel], _is_fill(signal.values)
        signal = Signal(signal.times, values := self._in_si(signal.values))
        lowest, highest = max(meaning.low, -_MAX_MAGNITUDE), min(meaning.high, _MAX_MAGNITUDE)
        low, high = values.min(), values.max()
        if not lowest <= low <= high <= highest or filled.any() or self.channel in _POSITION:
            valid = (values >= lowest) & (values <= highest) & ~filled
            if self.channel in _POSITION:
                valid &= values != 0  # the usual fill value
                self.samples -= int(((values == 0) | filled).sum()) * bool(valid.any())
            values = (signal := signal.where(valid)).values
            low, high = values.min(initial=np.inf), values.max(initial=-np.inf)
        self.low, self.high = min(self.low, float(low)), max(self.high, float(high))
        self.valid += values.size
        self.total += float(values.sum())
        if self.channel in LEAPS:
            steps = np.abs(values[1:] - values[:-1])
            self.jumps += int(np.count_nonzero(steps > _JUMP_FACTOR * LEAPS[self.channel]))
        return signal


def sensors_among(headings: Sequence[Heading], layout: Layout) -> list[Sensor]:
    """Return a sensor for each of a file's `headings` that belongs to a channel.

    The assignments of `layout` take precedence: a channel that has one takes no other parameter
    by its usual name.
    """
    nasa = dashlink.is_dashlink(heading.name for heading in headings)
    given = [layout.assignment_of(heading) for heading in headings]
    usual = [_nasa(heading) if nasa else _usual(heading) for heading in headings]
    taken = {assignment.channel for assignment in given if assignment}
    present = taken | {found[0] for found in usual if found}
    sensors, seen = [], set()
    for position, (heading, assigned) in enumerate(zip(headings, given, strict=True)):
        found: tuple[Channel | None, str] | None = usual[position]
        if assigned:
            found = assigned.channel, assigned.unit or heading.unit
        elif found and found[0] in taken:
            continue
        elif not (found or nasa) and (found := recognise(heading.name, heading.unit, True)):
            found = None if found[0] in present else found
        if found and found[0]:
            name = heading.name if heading.name not in seen else f"{heading.name} ({position + 1})"
            unsettled = (
                not (assigned or nasa or unit_key(found[1])) and _stem(name) in _TWO_MEANINGS
            )
            sensors.append(Sensor(position, name, found[0], found[1], unsettled=unsettled))
            seen.add(name)
    # Beside PITCH, PITCH_FO is the first officer's stick and no attitude.
    plain = {sensor.channel for sensor in sensors if not _PILOT.search(sensor.name)}
    return [
        s
        for s in sensors
        if given[s.position]
        or s.channel not in plain & {Channel.PITCH, Channel.ROLL}
        or not _PILOT.search(s.name)
    ]


def settle_lat_and_long(sensors: Sequence[Sensor], columns: Mapping[int, Samples]) -> None:
    """Decide for `sensors` named LAT or LONG without a unit: position, or acceleration in g.

    `columns` holds their samples by position. They are positions if one of them is too large for an
    acceleration, or if the file has only the other half of a position.
    """
    unsettled = [s for s in sensors if s.unsettled and len(columns[s.position].signal)]
    known = {sensor.channel for sensor in sensors if not sensor.unsettled} & set(_POSITION)
    sizes = [np.abs(columns[sensor.position].signal.values) for sensor in unsettled]
    large = [bool(v.any() and np.median(v[v > 0]) > _MAX_ACCELERATION_G) for v in sizes]
    for sensor, is_large in zip(unsettled, large, strict=True):
        position, acceleration = _TWO_MEANINGS[_stem(sensor.name)]
        is_position = is_large or (position not in known and (any(large) or bool(known)))
        sensor.channel, sensor.unsettled = position if is_position else acceleration, False


def _stem(name: str) -> str:
    return re.sub(r"GPS|[\W\d_]", "", name.upper())


def _usual(heading: Heading) -> tuple[Channel, str] | None:
    found = (recognise(name, heading.unit) for name in (heading.name, *heading.aliases))
    return next(filter(None, found), None)


def _nasa(heading: Heading) -> tuple[Channel, str] | None:
    known = dashlink.ASSIGNMENTS.get(heading.name)
    if known is None or known.channel is None:
        return None
    stated = unit_key(heading.unit) in (MEANINGS[known.channel].units or ()) and heading.unit
    return known.channel, stated or known.unit or ""


def _is_fill(values: Floats) -> Bools:
    """Mark the fill values, such as 999, that stand for missing data.

    999 ft is a height if the aircraft flies through it, and a fill value if the signal jumps there.
    """
    suspect = np.zeros(values.size, bool)
    low, high = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
    for fill in _FILL_VALUES:
        if low <= fill <= high:
            suspect |= values == fill
    if suspect.any() and not suspect.all():
        others = np.flatnonzero(~suspect)
        nearest = others[np.minimum(others.searchsorted(np.flatnonzero(suspect)), others.size - 1)]
        suspect[suspect] = np.abs(values[nearest] - values[suspect]) > _FILL_JUMP_SHARE * np.abs(
            values[suspect]
        )
    return np.asarray(suspect)
