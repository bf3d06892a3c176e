"""Finds the command that was asked for and runs it. Only that command's module is imported."""

import atexit
import gc
import inspect
import logging
import os
import sys
from collections.abc import Callable
from importlib import import_module
from importlib.metadata import version
from typing import Annotated

import typer

from spanwatch.errors import InputError

COMMANDS = {
    "demo": "Play a simulated ice storm, with the control-room page.",
    "init": "Make a site from a grid file, or from the example.",
    "check": "Say what a site holds, what was assumed and what is wrong.",
    "replay": "Run recorded events or weather files through the engine.",
    "run": "Run the live monitor on Kafka.",
    "send": "Publish recorded events, weather files or a forecast to Kafka.",
    "flow": "Give the power flow with nothing out, beside the file's own solution.",
    "contingencies": "Give the severity of every line's outage.",
    "outlook": "Give each line's risk for each forecast hour.",
    "switching": "Assess a switching order before its first step.",
    "reliability": "Estimate the load that a storm will cost.",
    "hazard-weights": "Weigh hazards against one another, and grade a period.",
    "fit-wind": "Fit a directional wind climate.",
    "train": "Train a galloping model on your own records.",
    "explain": "Say why an alarm fired.",
    "grafana": "Push the dashboards to Grafana.",
    "schema": "Print the JSON Schema of the events.",
}
_COMMANDS_THAT_PLOT = ("fit-wind", "reliability", "train")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"spanwatch {version('spanwatch')}")
        raise typer.Exit


def _root(
    _version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Spanwatch grades each line of a transmission grid by its weather risk.

    Examples:
      spanwatch demo
      spanwatch init north --grid grid.json --buses buses.csv
      spanwatch replay north weather.csv --report storm.html
    """


def _help_text(function: Callable[..., None]) -> str:
    """The docstring, with its examples protected from being refilled as a paragraph."""
    return (inspect.getdoc(function) or "").replace("\nExamples:", "\n\b\nExamples:")


def _build(asked: str | None) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback(help=_help_text(_root))(_root)
    for name, summary in COMMANDS.items():
        if name == asked:
            command = import_module(f"spanwatch.cli.commands.{name.replace('-', '_')}").command
            app.command(name, help=_help_text(command))(command)
        else:
            app.command(name, short_help=summary)(lambda: None)
    return app


def _start_quickly(command: str | None) -> None:
    """Importing pandapower takes most of a short command's time."""
    if command not in _COMMANDS_THAT_PLOT:
        # pandapower loads pyplot wherever it can, and does without it otherwise.
        sys.modules.setdefault("matplotlib", None)  # type: ignore[arg-type]
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


def main() -> None:
    # pandapower narrates its work as warnings; what matters of it reaches the user through `check`.
    logging.getLogger("pandapower").setLevel(logging.CRITICAL)
    asked = next((argument for argument in sys.argv[1:] if not argument.startswith("-")), None)
    _start_quickly(asked)
    try:
        _build(asked)(prog_name="spanwatch")
    except InputError as error:
        _refuse(str(error))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        if error.filename is None:
            raise
        _refuse(f"{error.filename}: {error.strerror}. Check the path and its permissions.")


def _refuse(message: str) -> None:
    print(f"spanwatch: {message}", file=sys.stderr)
    sys.exit(2)
