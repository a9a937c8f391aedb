"""Puts the daemon together, runs it, and takes it down in order."""

import contextlib
import hashlib
import logging
import os
import re
from collections.abc import Callable
from pathlib import Path

from ...drivers.interface import Trace
from ..config import Config
from ..errors import ArrayError
from ..home import state_root
from ..rig import Rig, open_rig
from . import goals, systemd
from .bulletin import Bulletin
from .clock import now_s
from .commands import Commands
from .dispatcher import Dispatcher
from .jsonrpc import Outcome
from .keeper import Keeper
from .locks import sole_daemon
from .measuring import Measuring
from .planner import Planner
from .server import Server
from .sockets import Access, Sockets, address_of, listening
from .solver import Solver
from .store import Store
from .tasks import Lanes, Steps, Task
from .watch import Watch

_log = logging.getLogger("arrayctl.daemon")

STALL_S = 300.0
"""A hardware lane that shows no progress for so long no longer feeds systemd's watchdog."""
STOP_S = 20.0


def state_dir(config: Config, emulated: bool) -> Path:
    """Each config file has its own; a rehearsal against emulators never shares the real one."""
    folder = state_root() / "simulated"
    if config.path:
        digest = hashlib.sha256(os.fsencode(config.path.resolve())).hexdigest()[:8]
        folder = state_root() / f"{re.sub(r'[^A-Za-z0-9_-]', '_', config.path.stem)[:40]}-{digest}"
    folder = config.daemon.state_dir or folder
    return folder / "emulated" if emulated else folder


def serve(
    config: Config,
    *,
    emulated: bool,
    trace: Trace | None,
    on_ready: Callable[[str], None],
    should_stop: Callable[[], bool],
) -> None:
    access = Access.of(config.daemon)
    folder = state_dir(config, emulated)
    folder.mkdir(parents=True, exist_ok=True)
    with (
        sole_daemon(folder / "lock", f"the state in {folder}"),
        listening(access) as sockets,
        contextlib.closing(Store(folder / "state.sqlite", config.daemon.history_length)) as store,
        contextlib.closing(Bulletin()) as bulletin,
        open_rig(config, emulated=emulated, trace=trace) as rig,
        contextlib.closing(Solver()) as solver,
        contextlib.closing(Lanes(bulletin)) as lanes,
    ):
        _log.info("state in %s; events on %s", folder, address_of(sockets.events))
        calibration = (
            None if emulated else config.daemon.calibration
        ) or folder / "calibration.json"
        daemon = _Daemon(config, rig, calibration, sockets, store, bulletin, solver, lanes)
        daemon.run(lambda: on_ready(address_of(sockets.commands)), should_stop)


class _Daemon:
    def __init__(
        self,
        config: Config,
        rig: Rig,
        calibration: Path,
        sockets: Sockets,
        store: Store,
        bulletin: Bulletin,
        solver: Solver,
        lanes: Lanes,
    ) -> None:
        self._interval_s = config.daemon.poll_interval_s
        self._bulletin, self._lanes = bulletin, lanes
        bulletin.warn("state", store.damage)
        if (fitted := goals.fitted(store.memory, config.wiring)) != store.memory:
            bulletin.warn("state", "the wiring has changed; what it no longer has is forgotten")
            store.memory = fitted
        bulletin.show(
            events_endpoint=address_of(sockets.events),
            array=config.array.model_dump()
            | {"receivers": config.wiring.receivers, "has_samples": rig.source is not None},
        )
        planner = Planner(config, solver)
        keeper = Keeper(config.wiring, rig.board, store, planner, bulletin)
        commands = Commands(config.wiring, keeper, planner)
        measuring = Measuring(config, rig.source, calibration, keeper, commands, bulletin)
        workers: dict[str, Callable[..., Steps]] = {
            "select": commands.select,
            "apply": commands.apply,
            "park": commands.park,
            "exclude": commands.exclude,
            "restore": commands.restore,
            "capture": measuring.capture,
            "estimate": measuring.estimate,
            "calibrate": measuring.calibrate,
            "simulate": measuring.simulate,
        }
        self._watch = Watch(config.daemon, keeper, commands)
        self._dispatcher = Dispatcher(workers, lanes, bulletin, store)
        self._server = Server(sockets, self._dispatcher, bulletin)
        self._poll = self._own_task(self._watch.poll)
        self._polled_s = self._progressed_s = self._fed_s = now_s()
        self._progress: object = None

    def run(self, on_ready: Callable[[], None], should_stop: Callable[[], bool]) -> None:
        server, lanes = self._server, self._lanes
        server.run_until(lambda: self._poll.outcome or should_stop(), _nothing)
        systemd.notify("READY=1")
        on_ready()
        server.run_until(should_stop, self._tick)

        systemd.notify("STOPPING=1")
        self._dispatcher.stopping = True
        for task in list(lanes.unfinished):
            task.cancelled = True
        self._own_task(self._watch.stop)
        give_up_s = now_s() + STOP_S
        server.run_until(lambda: not lanes.unfinished or now_s() > give_up_s, _nothing)
        if lanes.unfinished:
            _log.error("stopping with work unfinished after %g s; the state is unknown", STOP_S)
        self._bulletin.announce("stopping", "the daemon is stopping")
        server.flush()

    def _tick(self) -> None:
        now = now_s()
        if self._poll.outcome is None:
            self._polled_s = now
        elif now - self._polled_s >= self._interval_s:
            self._poll = self._own_task(self._watch.poll)
        if now - self._fed_s >= 0.5:
            progress = (
                self._poll,
                [task.progress for task in self._lanes.unfinished if task.started],
            )
            if self._poll.outcome or progress != self._progress:
                self._progress, self._progressed_s = progress, now
            if now - self._progressed_s < STALL_S:
                self._fed_s = now
                systemd.notify("WATCHDOG=1")

    def _own_task(self, steps: Callable[[Task], Steps]) -> Task:
        task = Task("poll", "the daemon")

        def ended(outcome: Outcome) -> None:
            if isinstance(outcome, ArrayError) and not task.cancelled:
                self._bulletin.announce(
                    "fault", f"{task.method} failed: {outcome}", cause="healing"
                )

        task.waiters.append(ended)
        self._lanes.start(task, steps(task), bounded=False)
        return task


def _nothing() -> None:
    """Between the start and the stop there is polling to do; during them there is not."""
