"""A panel as a process, and real Chromium to look at it."""

import os
import shutil
import subprocess
from contextlib import contextmanager

import pytest
from selenium import webdriver

from tests.support import COMMAND

SIMULATED = """
[array]
elements = {elements}
[devices.sim]
driver = "sim"
[wiring]
layout = "crossbar"
receivers = {receivers}
"""


@contextmanager
def panel(endpoint, *options, port=0):
    """Yields the page's address."""
    command = [*COMMAND, "panel", "--endpoint", endpoint, "--port", str(port), *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            ready = process.stdout.readline()
            assert ready.startswith("ready on http://127.0.0.1:"), ready
            yield ready.split()[-1]
        finally:
            process.terminate()


@contextmanager
def chromium(profile):
    binary = shutil.which("chromium") or shutil.which("chromium-browser")
    driver = shutil.which("chromedriver")
    if not (binary and driver):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(
            "chromium and chromedriver are not on PATH"
        )
    options = webdriver.ChromeOptions()
    # With both paths given, Selenium downloads nothing.
    options.binary_location = binary
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for flag in (
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--disable-dev-shm-usage",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--window-size=1280,1000",
        f"--user-data-dir={profile}",
        # Names under .test stand for other sites; no other name leads anywhere.
        "--host-resolver-rules=MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ):
        options.add_argument(flag)
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser
