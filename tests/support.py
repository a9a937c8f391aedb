"""Helpers that tests of every folder share."""

import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "arrayctl.controller"]


def run(*arguments, **options):
    """Run the command line as a process."""
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=100, **options)


def run_json(*arguments, **options):
    done = run(*arguments, "--json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def wait_until(condition, timeout_s=20, describe=lambda: "the condition never held"):
    """Poll until the condition gives something true, and return that."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, describe()
        time.sleep(0.005)
    return value


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def recording(name):
    """A measured recording from the folder that ARRAYCTL_RECORDINGS names."""
    folder = os.environ.get("ARRAYCTL_RECORDINGS")
    if not folder:
        pytest.skip("set ARRAYCTL_RECORDINGS to the folder of measured recordings")
    path = Path(folder) / name
    assert path.is_file(), f"{path} is missing"
    return path
