"""Imports pyvinecopulib, which is not installed with Stopmargin where it has no wheel."""

import importlib
from importlib.util import find_spec
from typing import Any

from stopmargin.models.errors import InputError

LACKING = (
    "pyvinecopulib, which every estimate of risk needs, is not installed, since it has no wheel "
    "for Linux on ARM. Build it: `apt install g++ python3-dev libeigen3-dev libboost-dev`, and "
    "then `pip install pyvinecopulib` in Stopmargin's environment."
)


def is_installed() -> bool:
    """Return whether pyvinecopulib is there, without importing it."""
    return find_spec("pyvinecopulib") is not None


def load() -> Any:
    """Return the module pyvinecopulib, which takes most of a second the first time.

    Raises:
        InputError: It is not installed. No other model takes its place, since that would change
            the probabilities.
    """
    if not is_installed():
        raise InputError(LACKING)
    return importlib.import_module("pyvinecopulib")
