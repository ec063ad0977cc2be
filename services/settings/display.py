"""The settings of the units that people see."""

from pydantic import BaseModel


class OperatorDisplay(BaseModel):
    """The units that one operator can override."""


class DisplaySettings(BaseModel):
    """The settings of the units that people see."""
