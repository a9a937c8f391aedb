"""Wiring, routing, links and switch families."""

from .errors import DeviceError, LinkError, SwitchingError, WiringError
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
from .switchboard import Connection, Switchboard

__all__ = [
    "Changes",
    "Connection",
    "DeviceError",
    "Family",
    "LinkError",
    "Reading",
    "SampleSource",
    "Samples",
    "Starter",
    "Switch",
    "SwitchDriver",
    "Switchboard",
    "SwitchingError",
    "Trace",
    "Verification",
    "WiringError",
]
