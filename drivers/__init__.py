"""Wiring, routing, links and switch families."""

from .errors import DeviceError, LinkError
from .interface import (
    Changes,
    Family,
    Reading,
    Samples,
    SampleSource,
    Starter,
    Switch,
    SwitchDriver,
    Trace,
    Verification,
)

__all__ = [
    "Changes",
    "DeviceError",
    "Family",
    "LinkError",
    "Reading",
    "SampleSource",
    "Samples",
    "Starter",
    "Switch",
    "SwitchDriver",
    "Trace",
    "Verification",
]
