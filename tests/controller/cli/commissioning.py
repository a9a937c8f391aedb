"""Starter configs whose addresses are running emulators, and the commands run in this process."""

import json
from contextlib import ExitStack, contextmanager

from click.testing import CliRunner

from arrayctl.controller.cli import arrayctl
from arrayctl.controller.config import load_config
from arrayctl.sim.emulators import emulate


def invoke(*arguments):
    return CliRunner().invoke(arrayctl, list(map(str, arguments)), catch_exceptions=False)


def check(path, *options):
    done = invoke("check", "--config", path, "--json", *options)
    return done.exit_code, json.loads(done.stdout)


@contextmanager
def emulated_starter(folder, driver, *options, link=None):
    """The config's path, and an emulator for each device that has an address."""
    invoke("init", driver, folder, *options)
    path = folder / "arrayctl.toml"
    config, text = load_config(path), path.read_text(encoding="utf-8")
    emulators = {}
    with ExitStack() as stack:
        for name, settings in config.devices.items():
            if hasattr(settings, "address"):
                emulator = emulate(settings, config.wiring.switches(name), link=link)
                emulators[name] = stack.enter_context(emulator)
                text = text.replace(f'"{settings.address}"', f'"{emulator.address}"')
        path.write_text(text, encoding="utf-8")
        yield path, emulators
