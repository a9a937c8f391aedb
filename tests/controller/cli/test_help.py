import re
import shlex
import subprocess

import click
import pytest
from click.testing import CliRunner

from arrayctl.controller.cli import arrayctl
from tests.support import COMMAND, free_port, run


def commands(group=arrayctl, words=()):
    context = click.Context(group)
    for name in group.list_commands(context):
        command = group.get_command(context, name)
        yield (*words, name), command
        if isinstance(command, click.Group):
            yield from commands(command, (*words, name))


COMMANDS = dict(commands())


@pytest.mark.parametrize("words", COMMANDS, ids=" ".join)
def test_every_help_has_examples_whose_options_exist(words):
    text = CliRunner().invoke(arrayctl, [*words, "--help"]).output
    examples = re.findall(r"^    arrayctl (.*)", text, re.MULTILINE)
    assert examples
    for example in map(shlex.split, examples):
        command = COMMANDS.get(tuple(example[:2])) or COMMANDS[example[0],]
        known = {name for parameter in command.params for name in parameter.opts}
        assert {word for word in example if re.match("--?[A-Za-z]", word)} <= known


@pytest.mark.parametrize("group", [[], ["cache"]])
def test_no_summary_is_cut_short_in_a_list_of_commands(group):
    text = CliRunner().invoke(arrayctl, [*group, "--help"], terminal_width=78).output
    assert "..." not in text.partition("Commands:")[2]


def test_a_misspelt_command_gets_a_suggestion():
    done = run("optimise")
    assert (done.returncode, "'optimize'" in done.stderr) == (2, True)


def test_serve_says_that_it_passes_over_the_config_in_its_folder(tmp_path):
    (tmp_path / "arrayctl.toml").touch()
    command = [*COMMAND, "serve", "--endpoint", f"tcp://127.0.0.1:{free_port()}"]
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=tmp_path, **pipes) as daemon:
        first = daemon.stderr.readline()
        daemon.terminate()
        daemon.communicate(timeout=60)
    assert first.startswith("warning: serving the simulator")
    assert "--config arrayctl.toml" in first
