"""The clients that move relays."""

import re
from collections.abc import Callable
from typing import Any

import click

from .array_output import connection_fields, exclusion_fields, figure_fields, printable
from .connection import Connect, daemon_options
from .output import json_option, print_fields, print_json, warn
from .parameters import IntegerList, given
from .problem_options import Command, problem_options, selection_fields


def _paths(ctx: click.Context, param: click.Parameter, text: str | None) -> object:
    if text is None:
        return None
    found = [re.fullmatch(r"([0-9]{1,9}):([0-9]{1,9})", each) for each in re.split("[, ]+", text)]
    if not all(found):
        raise click.BadParameter(f"{text!r} is not a list of element:receiver, such as 5:1,9:2")
    return [{"element": int(each[1]), "receiver": int(each[2])} for each in found if each]


def _paths_option(name: str, purpose: str) -> Callable[[Command], Command]:
    return click.option(name, callback=_paths, metavar="ELEMENT:RECEIVER,...", help=purpose)


_dry_run_option = click.option(
    "--dry-run", is_flag=True, help="Print the instruments' commands; move nothing."
)


def _report(result: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(result)
    elif result.get("dry_run"):
        for step in result["commands"]:
            click.echo(f"{step['device']}: {step['command']}")
        click.echo(f"dry run: {len(result['commands'])} commands, none sent", err=True)
    else:
        figures = selection_fields(result) if "method" in result else figure_fields(result)
        print_fields(connection_fields(result) | figures | exclusion_fields(result))
        warn(map(printable, result.get("warnings", ())))


@click.command()
@problem_options
@_dry_run_option
@daemon_options
@json_option
def select(connect: Connect, as_json: bool, **params: Any) -> None:
    """Connect the best M elements.

    \b
      arrayctl select -M 16
      arrayctl select -M 16 --max-sidelobe-db -3 --dry-run
    """
    with connect() as array:
        _report(array.select(**given(params)), as_json)


@click.command()
@click.option("--elements", type=IntegerList(), help="Element numbers, such as 0-3,60-63.")
@click.option("--mask", help="A 0 or 1 for each element, element 0 first, such as 10011001.")
@_paths_option("--routing", "Each element with the receiver to feed.")
@_dry_run_option
@daemon_options
@json_option
def apply(connect: Connect, as_json: bool, **params: Any) -> None:
    """Connect exactly the elements that you name.

    \b
      arrayctl apply --elements 0-3,60-63
      arrayctl apply --routing 0:3,63:0 --dry-run
    """
    with connect() as array:
        _report(array.apply(**given(params)), as_json)


@click.command()
@daemon_options
@json_option
def park(connect: Connect, as_json: bool) -> None:
    """Disconnect all that the switches can disconnect.

    \b
      arrayctl park
    """
    with connect() as array:
        _report(array.park(), as_json)


@click.command()
@click.option("--elements", type=IntegerList(), help="Elements that have failed.")
@_paths_option("--paths", "Single paths that have failed.")
@daemon_options
@json_option
def exclude(connect: Connect, as_json: bool, **params: Any) -> None:
    """Take failed elements or paths out of use.

    The daemon moves to the best selection without them, and says what that costs.

    \b
      arrayctl exclude --elements 31
      arrayctl exclude --paths 31:7
    """
    with connect() as array:
        _report(array.exclude(**given(params)), as_json)


@click.command()
@click.option("--elements", type=IntegerList(), help="Elements to use again, on every path.")
@_paths_option("--paths", "Paths to use again.")
@daemon_options
@json_option
def restore(connect: Connect, as_json: bool, **params: Any) -> None:
    """Undo exclude: for all, or for those named.

    \b
      arrayctl restore
      arrayctl restore --elements 31
    """
    with connect() as array:
        _report(array.restore(**given(params)), as_json)


@click.command()
@click.option("--force", is_flag=True, help="Confirm that the lease is someone else's.")
@daemon_options
@json_option
def release(connect: Connect, force: bool, as_json: bool) -> None:
    """End another client's lease. This is logged.

    \b
      arrayctl release --force
    """
    if not force:
        raise click.UsageError("this interrupts someone's measurement; confirm it with --force")
    with connect() as array:
        result = array.call("lease.release", force=True)
    if as_json:
        print_json(result)
    else:
        holder = result["released"]
        click.echo(f"released the lease of {holder}" if holder else "nobody held a lease")
