"""A serial port, through pyserial. Ports are opened by name and never listed."""

import errno
import os
import sys
import time
from contextlib import suppress

import serial

from ..interface import Trace
from .address import serial_port
from .link import MAX_REPLY_BYTES, Link
from .settings import LinkSettings

# Changing pyserial's timeout reprograms the port, so it stays at one short slice.
_SLICE_S = 0.02

if sys.platform == "win32":
    _TERMINAL_FAULTS: tuple[type[Exception], ...] = ()
else:
    import termios

    _TERMINAL_FAULTS = (termios.error,)


def _is_busy(error: Exception) -> bool:
    # Windows reports a port in use as a PermissionError, which pyserial passes on only as text.
    code = getattr(error, "errno", None)
    return code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error)


class SerialLink(Link):
    # SerialException is an OSError; termios.error is not. A refused baud rate is a ValueError.
    faults = (OSError, ValueError, *_TERMINAL_FAULTS)

    def __init__(
        self, name: str, settings: LinkSettings, terminator: bytes, trace: Trace | None
    ) -> None:
        super().__init__(name, settings.address, settings.timeout_s, terminator, trace)
        self.port = serial.Serial(
            baudrate=settings.baud_rate,
            timeout=_SLICE_S,
            write_timeout=settings.timeout_s,
            xonxoff=settings.flow_control == "xon-xoff",
            rtscts=settings.flow_control == "rts-cts",
            exclusive=True,
        )
        self.port.port = serial_port(settings.address)

    def _open(self) -> None:
        """Opening also empties the input. ModemManager holds a new port for a moment: retry."""
        deadline = self.deadline()
        while not self.port.is_open:
            try:
                self.port.open()
            except serial.SerialException as error:
                if not _is_busy(error) or time.monotonic() + _SLICE_S > deadline:
                    raise
                time.sleep(_SLICE_S)

    def _close(self, healthy: bool) -> None:
        if not healthy:
            # Closing waits for unsent bytes, which flow control may hold back for good.
            with suppress(*self.faults):
                self.port.reset_output_buffer()
        with suppress(*self.faults):
            self.port.close()

    def _send(self, data: bytes) -> None:
        self.port.write(data)

    def _receive(self, timeout_s: float) -> bytes:
        first = self.port.read(1)
        return first and first + self.port.read(min(self.port.in_waiting, MAX_REPLY_BYTES))

    def _explain(self, error: Exception) -> str:
        code = getattr(error, "errno", None)
        if _is_busy(error):
            return "the port is in use; stop the other arrayctl or program that holds it"
        if code == errno.ENOENT:
            return "there is no such port; check the cable and the address"
        if code == errno.EACCES:
            return "no permission to open the port; on Linux, join the group that owns it"
        return os.strerror(code) if isinstance(code, int) else super()._explain(error)
