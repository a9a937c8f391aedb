"""The thread that serves a port, and runs other threads' requests between commands."""

import math
import select
import socket
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import TypeVar

from .ports import Port

Result = TypeVar("Result")


class Server:
    """Only this thread touches the port and the instrument, so neither needs a lock."""

    def __init__(self, port: Port) -> None:
        self.hung = False
        self._port = port
        self._running = True
        self._chores: deque[Callable[[], object]] = deque()
        self._waker, self._woken = socket.socketpair()
        self._thread = threading.Thread(target=self._run, name=port.address, daemon=True)
        self._thread.start()

    def call(self, action: Callable[[], Result]) -> Result:
        """Run an action on the serving thread, and wait for its result."""
        outcome: Future[Result] = Future()

        def chore() -> None:
            try:
                outcome.set_result(action())
            except Exception as error:
                outcome.set_exception(error)

        self.soon(chore)
        while self._thread.is_alive() and not outcome.done():
            try:
                return outcome.result(timeout=0.1)
            except TimeoutError:
                continue
        if not outcome.done():
            raise RuntimeError(f"the emulator at {self._port.address} has stopped")
        return outcome.result()

    def soon(self, chore: Callable[[], object]) -> None:
        self._chores.append(chore)
        with suppress(OSError):  # Closed.
            self._waker.send(b"!")

    def close(self) -> None:
        if self._running:
            self._running = False
            self._waker.close()
            self._thread.join()
            self._woken.close()

    def _run(self) -> None:
        woken = self._woken.fileno()
        try:
            while self._running:
                wait_s = math.inf if self.hung else self._port.next_due() - time.monotonic()
                watched = [] if self.hung else self._port.descriptors()
                readable = select.select([woken, *watched], [], [], min(max(wait_s, 0), 60))[0]
                if not self.hung:
                    self._port.serve(readable)
                if woken in readable:
                    self._woken.recv(4096)
                while self._chores:
                    self._chores.popleft()()
        finally:
            self._port.close()
