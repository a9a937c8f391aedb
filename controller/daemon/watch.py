"""What the daemon does by itself: at its start, between commands, and at its stop."""

import contextlib

from ...drivers.errors import DeviceError
from ...drivers.switchboard import Connection
from .commands import Commands
from .keeper import Keeper, paths_of
from .settings import DaemonSettings
from .tasks import Lane, Steps, Task

MAX_RESTORE_ATTEMPTS = 3
"""After that the drift is only reported, so that a broken switch is not worn out as well."""


class Watch:
    def __init__(self, settings: DaemonSettings, keeper: Keeper, commands: Commands) -> None:
        self._settings = settings
        self._keeper = keeper
        self._commands = commands
        self._starting = True
        self._kept: object = None
        self._attempts = 0

    def poll(self, task: Task) -> Steps:
        yield Lane.HARDWARE
        self._keeper.sync()
        # The keeper has already published any fault of a device; the next poll tries again.
        with contextlib.suppress(DeviceError):
            action = self._choose(self._keeper.look())
            if action != "keep":
                self._attempts += 1
                task.method = f"{action} at the start" if self._starting else "restore after drift"
                yield from (self._commands.park if action == "park" else self._commands.resume)(
                    task
                )
            self._starting = False
        return {}

    def stop(self, task: Task) -> Steps:
        """Leaves the memory alone, so that the next start can still restore the selection."""
        yield Lane.HARDWARE
        keeper, action = self._keeper, self._settings.on_stop
        if action == "park" or (action == "restore" and keeper.found is not None):
            task.method = f"{action} at the stop"
            connection = self._commands.return_to(
                task, () if action == "park" else keeper.found or ()
            )
            entry = {"elements": connection.elements, "moved": connection.moved}
            keeper.record(task, entry)
        return {}

    def _choose(self, connection: Connection) -> str:
        seen = paths_of(connection), connection.also_connected
        drifted = self._keeper.drifted(connection)
        if self._starting and not self._keeper.commanded and self._attempts < MAX_RESTORE_ATTEMPTS:
            action = self._settings.on_start
            # What "keep" finds is the operator's choice, not a drift to be undone at the next poll.
            self._kept = seen if action == "keep" else None
            return action if drifted or action == "park" else "keep"
        self._starting = False
        if not drifted:
            self._kept, self._attempts = None, 0
        wanted = drifted and self._settings.on_drift == "restore" and seen != self._kept
        return "restore" if wanted and self._attempts < MAX_RESTORE_ATTEMPTS else "keep"
