"""The settings of where originals are kept, and for how long."""

from pydantic import BaseModel


class OperatorRetention(BaseModel):
    """The retention settings that one operator can override."""


class RetentionSettings(BaseModel):
    """The settings of where originals are kept, and for how long."""
