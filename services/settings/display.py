"""The settings of the units that people see."""

from typing import Literal

from pydantic import BaseModel, Field

DistanceUnit = Literal["m", "ft"]


class DisplaySettings(BaseModel):
    """The settings of the units that people see."""

    distance_unit: DistanceUnit = Field(
        default="m",
        title="Unit of distances",
        description="Metres or feet, for distances along and across the runway on the pages, in "
        "the commands' tables and in the report. Speeds are always in knots, heights in feet and "
        "sink rates in feet a minute. JSON and CSV are always in SI units.",
    )
