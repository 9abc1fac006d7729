"""The command line. Commands import what they need when called, so that `--help` is quick."""

import sys
from importlib import import_module

import typer

from estimator.errors import InputError, TruetagError
from flows.cli.terminal import complain

# In the order of `--help`. Each is the function `command` of the module with its name.
COMMANDS = (
    *("demo", "import_", "fit", "check", "design", "run", "sql", "status", "export"),
    *("serve", "fleet", "replay", "report", "verify", "simulate", "inject", "score"),
)

app = typer.Typer(
    help="Say which sensors are lying, since when, and what the plant was really doing.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _name in COMMANDS:
    try:
        app.command(_name.rstrip("_"))(import_module(f"flows.cli.{_name}").command)
    except ModuleNotFoundError:  # scaffolding until every command exists
        continue


@app.callback()
def _main() -> None:
    pass


def main() -> None:
    try:
        app(prog_name="truetag")
    except TruetagError as error:
        complain(f"error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
