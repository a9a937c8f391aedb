"""Keeps three things in step: the switches, the daemon's memory, and the published status."""

import contextlib
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, replace
from typing import Any

from ...drivers.errors import DeviceError, SwitchingError
from ...drivers.switchboard import Connection, Switchboard
from ...drivers.wiring import Wiring, named
from ...optimizer.errors import CacheError
from ..errors import ArrayError
from .bulletin import Bulletin
from .goals import uses_excluded
from .planner import Planner, Question
from .store import Memory, Paths, Receipt, Store
from .tasks import Result, Task

_FIGURES = (
    "worst_crb",
    "worst_crb_continuous",
    "peak_sidelobe_db",
    "lower_bound",
    "gap",
    "proven_optimal",
)
_UNKNOWN = dict.fromkeys(("elements", "mask", "routing", "also_connected", "verified"))


def routing_json(paths: Iterable[tuple[int, int]]) -> list[dict[str, int]]:
    return [{"element": element, "receiver": receiver} for element, receiver in paths]


def paths_of(connection: Connection) -> Paths:
    return tuple(sorted(connection.routing.items()))


class Keeper:
    """Belongs to the hardware's lane. The status only ever shows what was read back."""

    def __init__(
        self, wiring: Wiring, board: Switchboard, store: Store, planner: Planner, bulletin: Bulletin
    ) -> None:
        self.board = board
        self.found: Paths | None = None
        """What was connected when the switches were first read."""
        self.commanded = False
        """Whether a command has set the switches since the start."""
        self.changed_s = 0.0
        """When, on `time.time`, the switches last moved or were seen to have."""
        self._wiring = wiring
        self._store = store
        self._planner = planner
        self._bulletin = bulletin
        self._report: Result = {}
        self._shown: Result = _UNKNOWN
        self._warnings: dict[str, str | None] = {}
        self._health: Mapping[str, Any] = {}
        self._show(None, state="starting")

    @property
    def memory(self) -> Memory:
        return self._store.memory

    def drifted(self, connection: Connection) -> bool:
        memory, paths = self.memory, paths_of(connection)
        moved = (paths, connection.also_connected) != (memory.routing, memory.also_connected)
        return moved or uses_excluded(memory, paths)

    def fields(self, connection: Connection | None) -> Result:
        if connection is None:
            return _UNKNOWN
        mask = bytearray(b"0" * self._wiring.elements)
        for element in connection.elements:
            mask[element] = 49
        return {
            "elements": connection.elements,
            "mask": mask.decode(),
            "routing": routing_json(paths_of(connection)),
            "also_connected": connection.also_connected,
            "verified": connection.verified,
        }

    def figures(self, connection: Connection | None) -> Result:
        """The bound of what is connected: over the D+ of its `select`, or else the default."""
        if connection is None:
            return {}
        if tuple(self._report.get("elements", ())) == connection.elements:
            return self._report
        return self._planner.describe(connection.elements)

    def look(self) -> Connection:
        """Read the switches, moving none."""
        try:
            connection = self.board.refresh()
        except DeviceError as error:
            self._show(None, fault=str(error))
            raise
        if self.found is None:
            self.found = tuple(sorted(self._wiring.connected(self.board.readings)))
            connection = self._adopt()
        self._show(connection)
        return connection

    def move(self, task: Task, action: Callable[..., Connection]) -> Connection:
        """Run a method of the switchboard. Follow it with `commit`, or with `look`."""

        def before_moving() -> None:
            task.check()
            task.acted = True
            self._bulletin.show(state="switching", figures=None, **_UNKNOWN)

        if self.found is None:
            try:
                self.look()
            except DeviceError as error:
                raise SwitchingError(f"{error}; nothing was switched", "unchanged") from None
        try:
            return action(before_moving=before_moving)
        except DeviceError as error:
            self._fail(task, error)
            raise
        finally:
            if task.acted:
                self.changed_s = time.time()

    def commit(
        self, task: Task, connection: Connection, goal: Memory, report: Result, extra: Result
    ) -> Result:
        """Remember and publish a successful switching, and return the command's result."""
        self.commanded = True
        self._report = report
        fields = self.fields(connection)
        also_connected = connection.also_connected
        memory = replace(goal, routing=paths_of(connection), also_connected=also_connected)
        result = report | fields | {"moved": connection.moved} | extra
        entry = {"elements": connection.elements, "moved": connection.moved}
        try:
            self.record(task, entry, memory, result)
        finally:
            self._show(connection, task, fields)
        return result

    def amend(self, task: Task, memory: Memory, result: Result | None = None) -> None:
        """Remember and publish a change of the exclusions that moved no switch."""
        try:
            self.record(task, {"message": _excluded(memory)}, memory, result)
        finally:
            self._show(self.board.connection)

    def record(
        self, task: Task, entry: Result, memory: Memory | None = None, result: Result | None = None
    ) -> None:
        """Raises if this is not yet safe from `kill -9`, so that it is not acknowledged."""
        task.acted = True
        before = self.memory
        receipt = Receipt(task.key, task.fingerprint, result) if task.key and result else None
        entry = {"client": task.client, "method": task.method, **entry}
        excluding = _exclusions(before) != _exclusions(memory or before)
        entry |= self.exclusions(memory or before) if excluding else {}
        try:
            self._store.record(entry, memory, self.board.take_operations(), receipt)
        except ArrayError as error:
            self._warn("storage", error.message)
            message = f"{task.method} was carried out, but would not survive a restart: {error}"
            raise ArrayError(error.code, message, {"outcome": "unsaved"}) from None
        finally:
            if excluding:
                self._announce_exclusions(task)

    def sync(self) -> None:
        try:
            self._store.sync()
        except ArrayError as error:
            self._warn("storage", error.message)
        else:
            self._warn("storage", None)

    def exclusions(self, memory: Memory) -> Result:
        return {
            "excluded_elements": memory.excluded_elements,
            "excluded_paths": routing_json(memory.excluded_paths),
        }

    def _adopt(self) -> Connection:
        remembered = self.memory.routing
        connection = self.board.adopt(dict(self.found or () if remembered is None else remembered))
        if remembered is None:
            self._store.memory = replace(
                self.memory,
                elements=connection.elements,
                routing=paths_of(connection),
                also_connected=connection.also_connected,
            )
        elif request := self.memory.request:
            # Without the cache's entry, the figures are those of the default D+.
            with contextlib.suppress(ValueError, CacheError):
                self._report = self._planner.cached(Question.of(request, self.memory)) or {}
        return connection

    def _fail(self, task: Task, error: DeviceError) -> None:
        outcome = error.outcome if isinstance(error, SwitchingError) else "unchanged"
        message = f"{task.method} for {task.client} failed: {error}"
        self._bulletin.announce("fault", message, cause="switching", outcome=outcome)
        self._show(self.board.connection, fault=str(error))
        if task.acted:
            # The fault is the news. A full disk is in the warnings, and the entry is kept.
            with contextlib.suppress(ArrayError):
                self.record(task, {"error": str(error), "outcome": outcome})

    def _announce_exclusions(self, task: Task) -> None:
        message = f"{_excluded(self.memory)}, after {task.method}"
        fields = self.exclusions(self.memory)
        self._bulletin.announce("exclusion", message, client=task.client, **fields)

    def _show(
        self,
        connection: Connection | None,
        task: Task | None = None,
        fields: Result | None = None,
        *,
        state: str = "unknown",
        fault: str | None = None,
    ) -> None:
        memory = self.memory
        fields = fields or self.fields(connection)
        figures = self.figures(connection)
        if connection:
            state = "drifted" if not task and self.drifted(connection) else "ready"
        if (health := self.board.health()) != self._health:
            self._health = health
            self._bulletin.show(devices={name: asdict(each) for name, each in health.items()})
        self._bulletin.show(
            state=state,
            figures={name: figures.get(name) for name in _FIGURES} if figures else None,
            wanted={"request": memory.request, "elements": [e for e, _ in memory.routing or ()]},
            **fields,
            **self.exclusions(memory),
        )
        # Unlike the error of each poll, the devices' own stays the same while their fault lasts.
        fault = "; ".join(each.error for each in health.values() if each.error) or fault
        self._warn("devices", None if connection else fault or self._warnings.get("devices"))
        if connection:
            drift = "the switches do not hold the wanted selection"
            self._warn("drift", drift if state == "drifted" else None)
        if task or fields != self._shown:
            if not task:
                self.changed_s = time.time()
            self._shown = fields
            self._announce_selection(state, connection, task)

    def _announce_selection(
        self, state: str, connection: Connection | None, task: Task | None
    ) -> None:
        what = f"{len(connection.elements)} elements connected" if connection else "state unknown"
        client, method = (task.client, task.method) if task else (None, None)
        message = f"{what}, after {method} for {client}" if task else f"{what}, as read back"
        self._bulletin.announce(
            "selection", message, state=state, client=client, method=method, **self._shown
        )

    def _warn(self, topic: str, message: str | None) -> None:
        if self._warnings.get(topic) != message:
            self._warnings[topic] = message
            self._bulletin.warn(topic, message)


def _excluded(memory: Memory) -> str:
    elements, paths = _exclusions(memory)
    parts = [named("element", elements)] if elements else []
    parts += [f"paths of {named('element', {path[0] for path in paths})}"] if paths else []
    return f"excluded: {'; '.join(parts) or 'nothing'}"


def _exclusions(memory: Memory) -> tuple[tuple[int, ...], Paths]:
    return memory.excluded_elements, memory.excluded_paths
