"""Measurement errors on simulated landings with known truth, also with sensors taken away.

python benchmarks/validation/accuracy.py FLIGHTS.zip TRUTH.csv RUNWAYS.csv AIRCRAFT
"""

import csv
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from stopmargin.models.flight.analysis import Analysis
from stopmargin.models.flight.runways.ourairports import read_ourairports
from stopmargin.models.flight.runways.runway_rows import RunwayRows
from stopmargin.models.physics.aircraft import load_aircraft
from stopmargin.models.recorder.channels import Channel
from stopmargin.models.recorder.reader import open_reading
from stopmargin.models.recorder.sources import sources

CASES = {
    "Every sensor": (),
    "No ILS": (Channel.LOCALISER, Channel.GLIDE_SLOPE),
    "No gear switch": (Channel.MAIN_GEAR,),
    "No gear switch or radio height": (Channel.MAIN_GEAR, Channel.RADIO_HEIGHT),
}
KEYS = (
    "touchdown_distance_m",
    "touchdown_lateral_m",
    "max_lateral_m",
    "distance_to_80kt_m",
    "touchdown_ground_speed_mps",
    "touchdown_sink_mps",
    "headwind_mps",
    "brake_delay_s",
)


def study(case):
    """Return the table's row of root-mean-square errors for one of the `CASES`."""
    flights, truth_file, runways_file, aircraft = sys.argv[1:]
    with Path(truth_file).open() as text, Path(runways_file).open("rb") as runways:
        truth = {row["file"]: row for row in csv.DictReader(text)}
        airports = {row["airport"] for row in truth.values()}
        ends = [end for end in read_ourairports(RunwayRows(runways)) if end.airport in airports]
    errors, right, covered = [], 0, 0
    for source in sources([Path(flights)]):
        with open_reading(source.path) as reading:
            reading.sensors = [s for s in reading.sensors if s.channel not in CASES[case]]
            [one] = Analysis(reading, load_aircraft(aircraft), lambda *_: ends).landings()
        row = truth[Path(source.name).name]
        right += (one.runway.airport, one.runway.name) == (row["airport"], row["runway"])
        measured = np.array([one.values[key] for key in KEYS], float)
        errors.append(measured - [float(row[key]) for key in KEYS])
        covered += abs(errors[-1][0]) < 2 * one.values["touchdown_distance_sd_m"]
    known = np.isfinite(errors).any(axis=0)
    rms = np.sqrt(np.nansum(np.square(errors), axis=0) / np.maximum(np.isfinite(errors).sum(0), 1))
    cells = [f"{value:.2f}" if ok else "-" for value, ok in zip(rms, known, strict=True)]
    return [case, f"{right} of {len(truth)}", *cells, f"{covered / len(truth):.0%}"]


if __name__ == "__main__":
    print("| Sensors | Runway right |", " | ".join(KEYS), "| Touchdown within 2 sd |")
    print("|---" * (len(KEYS) + 3) + "|")
    with ProcessPoolExecutor() as pool:
        for line in pool.map(study, CASES):
            print("|", " | ".join(line), "|")
