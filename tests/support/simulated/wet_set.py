"""Assesses a set of simulated wet landings through the command, and compares it with its truth."""

import csv
from pathlib import PurePath
from types import SimpleNamespace

import numpy as np


def _rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def assessed(stopmargin, folder, weather=True):
    """Assess the set in `folder` with the command `stopmargin`.

    Returns:
        By airport, the `result`, its `friction` row, the `counted` rate and the true `grip`; and
        the shares flagged of the landings that were limited for 5 s or more, and never.
    """
    if weather:
        stopmargin("weather", "import", folder / "metar.csv")
    stopmargin("assess", folder / "flights.zip", "--fleet", "sim", "--aircraft", "B733")
    results, friction = (
        {r["airport"]: r for r in stopmargin.json(c)} for c in ("results", "friction")
    )
    runways = {
        row["airport"]: SimpleNamespace(
            result=results[row["airport"]],
            friction=friction[row["airport"]],
            counted=float(row["wet_share"]) * int(row["wet_overruns"]) / int(row["wet_landings"]),
            grip=float(row["median_wet_grip"]),
        )
        for row in _rows(folder / "counted.csv")
    }
    found = {PurePath(one["file"]).name: one for one in stopmargin.json("landings")}
    truth = _rows(folder / "truth.csv")
    limited = np.array([float(row["friction_limited_s"]) for row in truth])
    flagged = np.array([bool(found[row["file"]]["friction_limited_s"]) for row in truth])
    return runways, flagged[limited >= 5].mean(), flagged[limited == 0].mean()
