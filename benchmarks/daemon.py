"""The daemon beside a bare pyzmq JSON echo, in one run.

Requests to the two alternate in blocks, so that both see the same load on the machine.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from importlib import resources
from itertools import cycle
from pathlib import Path

import psutil
import zmq

from arrayctl.controller import Client
from arrayctl.controller.launch import Daemon, launch

COMMAND = Path(sys.executable).with_name("arrayctl")
CONFIG = resources.files("arrayctl.configs") / "simulated-64x16.toml"
ECHO = """
import zmq
socket = zmq.Context().socket(zmq.REP)
print(socket.bind_to_random_port("tcp://127.0.0.1"), flush=True)
while True:
    socket.send_json(socket.recv_json())
"""
# Two selections with no element in common, so that every request moves all 16 paths.
BEST = [*range(4), *range(28, 36), *range(60, 64)]
SELECTIONS = [{"m": 16}, {"m": 16, "exclude": BEST}]


def medians_s(calls: dict[str, Callable[[], object]], blocks: int, each: int) -> dict[str, float]:
    times: dict[str, list[float]] = {name: [] for name in calls}
    for _ in range(blocks):
        for name, call in calls.items():
            for _ in range(each):
                start = time.perf_counter()
                call()
                times[name].append(time.perf_counter() - start)
    return {name: statistics.median(values) for name, values in times.items()}


def print_ratios(medians: dict[str, float]) -> None:
    baseline = next(iter(medians.values()))
    for name, median in medians.items():
        print(f"{name:<34}{median * 1e3:9.3f} ms {median / baseline:6.2f} x")


def ask(socket: zmq.Socket, method: str, params: dict) -> dict:
    socket.send_json({"jsonrpc": "2.0", "id": 1, "method": method, "params": params})
    return socket.recv_json()


def latency(array: Client, plain: zmq.Socket, echo: zmq.Socket) -> None:
    turns = cycle(SELECTIONS)

    def switched(result: dict) -> None:
        assert result["cached"]
        assert result["moved"] == 32

    for params in SELECTIONS:
        array.select(**params)
    calls = {
        "bare JSON echo, REQ": lambda: ask(echo, "status", {}),
        "status, REQ": lambda: ask(plain, "status", {}),
        "status, Client": array.status,
        "select that switches, REQ": lambda: switched(ask(plain, "select", next(turns))["result"]),
        "select that switches, Client": lambda: switched(array.select(**next(turns))),
    }
    print_ratios(medians_s(calls, blocks=20, each=250))


def memory(daemon: Daemon, plain: zmq.Socket) -> None:
    """A first pass fills what is bounded: the history, the keys and SQLite's page cache."""
    process = psutil.Process(daemon.process.pid)
    sizes = []
    for number in range(100_001):
        if number % 20_000 == 0:
            sizes.append(process.memory_info().rss / 2**20)
        method, params = [
            ("select", SELECTIONS[0]),
            ("status", {}),
            ("apply", {"elements": [number % 61, 61, 62], "idempotency_key": str(number)}),
            ("capture", {"snapshots": 16}),
            ("select", {"m": "bad"}),
        ][number % 5]
        ask(plain, method, params)
    print("resident MiB, each 20,000 mixed requests:", *(f"{size:.1f}" for size in sizes))


def fallback(array: Client) -> None:
    times = []
    array.select(m=16)
    for element in BEST:
        start = time.perf_counter()
        result = array.exclude([element])
        times.append(time.perf_counter() - start)
        assert result["cached"]
        assert result["proven_optimal"]
        array.restore()
    median, worst = statistics.median(times) * 1e3, max(times) * 1e3
    print(f"exclude, first use of each fallback: median {median:.1f} ms, worst {worst:.1f} ms")


def start_up(endpoint: str) -> None:
    def whole(*command: object) -> Callable[[], object]:
        return lambda: subprocess.run(command, check=True, capture_output=True)

    calls = {
        "python -c 'import zmq, click'": whole(sys.executable, "-c", "import zmq, click"),
        "arrayctl status": whole(COMMAND, "status", "--endpoint", endpoint),
    }
    print_ratios(medians_s(calls, blocks=30, each=1))


def main() -> None:
    with tempfile.TemporaryDirectory() as home:
        fill = [COMMAND, "precompute", "--config", str(CONFIG), "-M", "16", "--fallbacks"]
        environment = os.environ | {"ARRAYCTL_HOME": home}
        subprocess.run(fill, check=True, capture_output=True, env=environment)
        with (
            subprocess.Popen([sys.executable, "-c", ECHO], stdout=subprocess.PIPE) as server,
            launch(str(CONFIG), home=home) as daemon,
            Client(daemon.endpoint) as array,
            zmq.Context() as context,
            context.socket(zmq.REQ) as plain,
            context.socket(zmq.REQ) as echo,
        ):
            try:
                echo.connect(f"tcp://127.0.0.1:{int(server.stdout.readline())}")
                plain.connect(daemon.endpoint)
                fallback(array)
                latency(array, plain, echo)
                start_up(daemon.endpoint)
                memory(daemon, plain)
                memory(daemon, plain)
            finally:
                server.kill()


if __name__ == "__main__":
    main()
