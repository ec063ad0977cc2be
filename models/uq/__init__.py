"""Rare events and sensitivity, with no aviation in them. These names are the public interface."""

from stopmargin.models.uq.failure import Estimate, failure_probability
from stopmargin.models.uq.sobol import SobolIndices, sobol_indices

__all__ = ["Estimate", "SobolIndices", "failure_probability", "sobol_indices"]
