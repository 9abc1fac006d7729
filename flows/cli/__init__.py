"""The command line. Commands import what they need when called, so that `--help` is quick."""

import gc
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from estimator.errors import InputError, TruetagError
from flows.cli.terminal import complain, prepare_streams, say, show_notes

# In the order of `--help`. Each is the function `command` of the module with its name.
COMMANDS = (
    *("demo", "import_", "fit", "check", "design", "run", "sql", "status", "export"),
    *("serve", "fleet", "shelve", "unshelve", "accept", "prune"),
    *("replay", "report", "repair", "verify", "simulate", "inject", "score"),
)

app = typer.Typer(
    help="Say which sensors are lying, since when, and what the plant was really doing.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _name in COMMANDS:
    app.command(_name.rstrip("_"))(import_module(f"flows.cli.{_name}").command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        say(f"truetag {version('truetag')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def console() -> None:
    """The `truetag` program: `main`, with the settings that belong to a whole process."""
    gc.set_threshold(200_000, 50, 50)  # collecting garbage would take a quarter of a short run
    show_notes()
    try:
        main()
    finally:
        gc.freeze()


def main() -> None:
    prepare_streams()
    # Left to find the arguments on Windows, Typer would expand globs once and for all, and
    # take a $ or % in a password for a variable. Only ~ is still wanted, as cmd does not know it.
    arguments = sys.argv[1:]
    if os.name == "nt":
        arguments = list(map(os.path.expanduser, arguments))
    try:
        app(arguments, prog_name="truetag")
    except (TruetagError, OSError, MemoryError) as error:
        complain(f"error: {str(error) or 'out of memory'}")
        sys.exit(2 if isinstance(error, InputError) else 1)
