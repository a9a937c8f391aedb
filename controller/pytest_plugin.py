"""A running simulated array as a pytest fixture.

pytest loads this in every project that has arrayctl installed, so the rest is imported on use.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from .client import Client


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers",
        "simulated_array(config=None, **scene): the config file, relative to the test's file, and "
        "keys of [sim] for the simulated_array fixture",
    )


@pytest.fixture
def simulated_array(
    request: pytest.FixtureRequest, monkeypatch: pytest.MonkeyPatch
) -> Iterator["Client"]:
    """An arrayctl Client of a simulated array that this test has to itself.

    ARRAYCTL_ENDPOINT names the same daemon, so `Client()` and the command line reach it too. The
    marker of the same name sets the scene, or a config, whose instruments are then emulated.
    """
    from .client import Client
    from .launch import launch

    settings = {}
    # The markers come nearest first, and the nearest has the last word.
    for marker in reversed(list(request.node.iter_markers("simulated_array"))):
        if marker.args:
            pytest.fail('simulated_array takes keywords only, as in config="bench.toml"', False)
        settings.update(marker.kwargs)
    config = settings.pop("config", None)
    # A lab's config names real instruments, which a test must never reach.
    with launch(config and request.path.parent / config, emulate=bool(config)) as daemon:
        monkeypatch.setenv("ARRAYCTL_ENDPOINT", daemon.endpoint)
        monkeypatch.delenv("ARRAYCTL_KEY", raising=False)
        monkeypatch.delenv("ARRAYCTL_SERVER_KEY", raising=False)
        with Client(name="pytest") as client:
            if settings:
                client.simulate(**settings)
            yield client
