"""The fixture, in a user's own test run."""

import subprocess
import sys

from tests.support import free_port

CONFIG = """
[array]
elements = 8
[devices.rack]
driver = "keysight-mux"
address = "TCPIP0::127.0.0.1::{port}::SOCKET"
[wiring]
layout = "banks"
receivers = 4
[daemon]
key = "lab.key_secret"
allowed_keys = ["laptop.key"]
"""

TESTS = """
import pytest
from arrayctl.controller import Client

pytestmark = pytest.mark.simulated_array(angles_deg=[-5], snr_db=30)

@pytest.mark.simulated_array(angles_deg=[25])
def test_a_script_finds_the_daemon_and_the_nearest_marker_wins(simulated_array):
    with Client() as script:
        script.apply([0, 1, 5, 9])
    assert simulated_array.status()["elements"] == [0, 1, 5, 9]
    assert simulated_array.simulate()["snr_db"] == 30
    assert simulated_array.estimate()["angles_deg"] == pytest.approx([25], abs=0.1)

@pytest.mark.simulated_array(config="bench.toml")
def test_a_config_is_emulated_by_a_daemon_of_its_own(simulated_array):
    assert simulated_array.status()["array"]["elements"] == 8
    assert simulated_array.status()["emulated"]
    assert simulated_array.apply([0, 3, 4, 7])["verified"] == "register"
    assert simulated_array.estimate()["angles_deg"] == pytest.approx([-5], abs=0.1)
"""


def test_an_installed_arrayctl_gives_every_project_the_fixture(tmp_path):
    (tmp_path / "lab").mkdir()
    # Nothing listens at the config's address, so only an emulator can answer.
    (tmp_path / "lab" / "bench.toml").write_text(CONFIG.format(port=free_port()))
    (tmp_path / "lab" / "test_mine.py").write_text(TESTS)
    command = [sys.executable, "-m", "pytest", "--strict-markers", "-W", "error", "lab"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "2 passed" in done.stdout, done.stdout + done.stderr


def test_loading_the_plugin_imports_none_of_the_dependencies():
    script = "import sys, arrayctl.controller.pytest_plugin; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert {"zmq", "numpy", "pydantic", "click"}.isdisjoint(loaded)
