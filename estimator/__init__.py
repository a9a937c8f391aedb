"""Samples in, angles out: estimators, calibration and recordings."""

from .angles import Estimate, estimate
from .bound import bound_deg
from .calibration import Calibration
from .formats.sigmf_saving import save_sigmf
from .spectra import spectrum

__all__ = ["Calibration", "Estimate", "bound_deg", "estimate", "save_sigmf", "spectrum"]
