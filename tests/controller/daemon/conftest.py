import contextlib

import pytest

from tests.controller.daemon.bench import Bench


@pytest.fixture
def bench(tmp_path, home):
    with contextlib.ExitStack() as stack:
        yield Bench(tmp_path, home, stack)
