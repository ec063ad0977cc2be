"""NASA's DASHlink sample flights: the original MATLAB files, and Parquet conversions of them."""

import zlib
from collections.abc import Callable, Collection
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import scipy.io

from stopmargin.models.errors import InputError
from stopmargin.models.recorder.channels import Channel
from stopmargin.models.recorder.layout import Assignment
from stopmargin.models.recorder.signals import Contents, Parameter, Signal

FORM = "NASA DASHlink flight"
_GRID_HZ = 16  # of the Parquet files' rows
_CLOCK = ("DATE_YEAR", "DATE_MONTH", "DATE_DAY", "GMT_HOUR", "GMT_MINUTE", "GMT_SEC")

# The files' own units are missing (Parquet) or loose ("DEG" for a temperature).
# WOW is left out: it is a filtered signal, about 3 s later than the squat switches.
_TABLE = {
    "LATP": (Channel.LATITUDE, "deg"),
    "LONP": (Channel.LONGITUDE, "deg"),
    "ALT": (Channel.PRESSURE_ALTITUDE, "ft"),
    "RALT": (Channel.RADIO_HEIGHT, "ft"),
    "GS": (Channel.GROUND_SPEED, "kt"),
    "CAS": (Channel.AIRSPEED, "kt"),
    "CASS": (Channel.TARGET_AIRSPEED, "kt"),
    "IVV": (Channel.VERTICAL_SPEED, "ft/min"),
    "TH": (Channel.TRUE_HEADING, "deg"),
    "PTCH": (Channel.PITCH, "deg"),
    "ROLL": (Channel.ROLL, "deg"),
    "VRTG": (Channel.NORMAL_ACCELERATION, "g"),
    "LONG": (Channel.LONGITUDINAL_ACCELERATION, "g"),
    "LATG": (Channel.LATERAL_ACCELERATION, "g"),
    "MSQT_1 MSQT_2": (Channel.MAIN_GEAR, ""),
    "NSQT": (Channel.NOSE_GEAR, ""),
    "SPLG SPLY": (Channel.SPOILER, ""),
    "BPGR_1 BPGR_2 BPYR_1 BPYR_2": (Channel.BRAKE_PRESSURE, "psi"),
    "N1_1 N1_2 N1_3 N1_4": (Channel.N1, "%"),
    "FQTY_1 FQTY_2 FQTY_3 FQTY_4": (Channel.FUEL, "lb"),
    "SAT": (Channel.AIR_TEMPERATURE, "degC"),
    "WS": (Channel.WIND_SPEED, "kt"),
    "WD": (Channel.WIND_DIRECTION, "deg"),
    "GLS": (Channel.GLIDE_SLOPE, "ddm"),
    "LOC": (Channel.LOCALISER, "ddm"),
}
ASSIGNMENTS = {name: Assignment(*row) for names, row in _TABLE.items() for name in names.split()}


def _require(names: Collection[str], form: str) -> None:
    if not {"LATP", "LONP", "GS", "RALT"} <= set(names):
        raise InputError(
            f"it is a {form} file, but not a DASHlink flight (it lacks LATP, LONP, GS or RALT). "
            "Export the flight as CSV with a units row."
        )


def _damaged(form: str, error: Exception) -> InputError:
    return InputError(f"it is a truncated or damaged {form} file ({error}). Copy it again.")


def read_mat(path: Path, wanted: Callable[[str, str], bool]) -> Contents:
    try:
        with path.open("rb") as file:
            variables = scipy.io.loadmat(file)
    except NotImplementedError:
        raise InputError("it is a MATLAB 7.3 file. Save it with -v7.") from None
    except (OSError, ValueError, TypeError, zlib.error, scipy.io.matlab.MatReadError) as error:
        raise _damaged("MATLAB", error) from None
    structs = {
        name: value[0, 0]
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and {"data", "Rate"} <= set(value.dtype.names or ())
    }
    _require(structs, "MATLAB")
    parameters = []
    for name, struct in structs.items():
        if name in _CLOCK or wanted(name, ""):
            values = struct["data"].ravel().astype(np.float64)
            times = np.arange(values.size) / float(struct["Rate"].item())
            unit = "".join(struct["Units"].ravel()) if "Units" in struct.dtype.names else ""
            parameters.append(Parameter(name, unit, Signal(times, values)))
    return _with_clock(Contents(f"{FORM} (MATLAB)", tuple(parameters)))


def read_parquet(path: Path, wanted: Callable[[str, str], bool]) -> Contents:
    try:
        file = pq.ParquetFile(path)
        names = file.schema_arrow.names
        _require(names, "Parquet")
        table = file.read([n for n in names if n in _CLOCK or wanted(n, "")], use_threads=False)
    except (pa.ArrowException, OSError) as error:
        raise _damaged("Parquet", error) from None
    times = np.arange(table.num_rows) / _GRID_HZ
    parameters = []
    for name in table.column_names:
        column, words = table[name].combine_chunks(), ()
        if pa.types.is_string(column.type):
            encoded = column.dictionary_encode()
            column, words = encoded.indices, tuple(encoded.dictionary.to_pylist())
        values = column.cast(pa.float64()).to_numpy(zero_copy_only=False)
        signal = Signal(times, values).where(np.isfinite(values))
        parameters.append(Parameter(name, "", signal, words))
    return _with_clock(Contents(f"{FORM} (Parquet)", tuple(parameters)))


def _with_clock(contents: Contents) -> Contents:
    """The clock has fill values, so the start is the median of what many readings imply."""
    signals = {p.name: p.signal for p in contents.parameters}
    if not all(len(signals.get(name, ())) for name in _CLOCK):
        return contents
    times = signals["DATE_YEAR"].times[:: max(len(signals["DATE_YEAR"]) // 50, 1)]
    readings = [np.interp(times, signals[name].times, signals[name].values) for name in _CLOCK]
    starts = []
    for time, *reading in zip(times, *readings, strict=True):
        try:
            year, month, day, hour, minute, second = (int(value) for value in reading)
            moment = datetime(year, month, day, hour, minute, second, tzinfo=UTC)
            starts.append(moment - timedelta(seconds=time))
        except (ValueError, OverflowError):
            continue
    return replace(contents, start=sorted(starts)[len(starts) // 2] if starts else None)
