"""Wiring, routing, links and switch families."""

from .errors import DeviceError, LinkError, SwitchingError, WiringError
from .interface import Family, Samples, SampleSource, Starter, Switch, SwitchDriver
from .switchboard import Connection, Switchboard

__all__ = [
    "Connection",
    "DeviceError",
    "Family",
    "LinkError",
    "SampleSource",
    "Samples",
    "Starter",
    "Switch",
    "SwitchDriver",
    "Switchboard",
    "SwitchingError",
    "WiringError",
]
