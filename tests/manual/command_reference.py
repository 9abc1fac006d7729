"""docs/commands.md, made from the commands themselves.

python -m tests.manual.command_reference    # writes it
"""

import re
from pathlib import Path

import typer

from flows.cli import app
from flows.cli.read_options import with_read_options

PAGE = Path(__file__).parents[2] / "docs/commands.md"

INTRODUCTION = """\
<!-- Do not edit: `python -m tests.manual.command_reference` writes this page from the commands. -->

# Command reference

`truetag COMMAND --help` prints the same text, and `truetag --version` prints the version.

- A `LOG` is a file, a folder or a glob. Put a glob in quotes.
- A `DURATION` is a number and one of `us`, `ms`, `s`, `min`, `h` and `d`, such as `10min`.
- A `TIME` is in ISO 8601, such as `2026-03-01T12:00`. It is in UTC unless it has an offset.
- The exit code is 0 whether or not a lie was found, 2 for bad input, and 1 for any other failure.
  [`status`](operation.md#truetag-status) and [`verify`](forensics.md#verify) also use it for
  their answer.
- The environment variables are [`TRUETAG_NOTIFY`](alerts.md),
  [`TRUETAG_LOCK_TIMEOUT`](runs.md#sharing-the-database),
  [`TRUETAG_STALL_TIMEOUT`](operation.md#a-run-that-hangs) and
  [those of Prefect](operation.md#prefect).
"""
READING = "Options for reading logs"


def commands():
    return typer.main.get_command(app).commands


def command_reference():
    reading = reading_options()
    lines = [INTRODUCTION, "| Command | Purpose |", "|---|---|"]
    for name, command in commands().items():
        purpose = command.help.split("\n\n")[0]
        lines.append(f"| [`{name}`](#truetag-{name}) | {as_cell(purpose)} |")
    for name, command in commands().items():
        lines += section(name, command, {option.name for option in reading.params})
    lines += ["", f"## {READING}", "", "[Logs](logs.md#options) says when each is needed.", ""]
    return "\n".join([*lines, *table(reading, reading.params), ""])


def reading_options():
    """A command that has the shared options, and no others."""
    bare = typer.Typer(add_completion=False)
    bare.command()(with_read_options(lambda *, options: None))
    return typer.main.get_command(bare)


def section(name, command, shared):
    shown = [parameter for parameter in command.params if not parameter.hidden]
    reads_logs = shared <= {parameter.name for parameter in shown}
    own = [parameter for parameter in shown if not (reads_logs and parameter.name in shared)]
    lines = ["", f"## `truetag {name}`", "", command.help, "", "```text", usage(name, shown), "```"]
    lines += ["", *table(command, own)]
    if reads_logs:
        lines += [
            "",
            f"It also takes the [{READING.lower()}](#{READING.lower().replace(' ', '-')}).",
        ]
    return lines


def usage(name, parameters):
    words, optional = ["truetag", name], False
    for parameter in parameters:
        if parameter.param_type_name == "argument":
            word = argument_name(parameter)
            words.append(word if parameter.required else f"[{word}]")
        elif parameter.required:
            words += [min(parameter.opts, key=len), parameter.metavar]
        else:
            optional = True
    return " ".join(words + ["[OPTIONS]"] * optional)


def argument_name(argument):
    return argument.metavar.strip("[]") + "..." * (argument.nargs == -1)


def table(command, parameters):
    lines = ["| Argument or option | Meaning |", "|---|---|"]
    for parameter in parameters:
        name, meaning = parameter.get_help_record(typer.Context(command))
        if parameter.param_type_name == "argument":
            name = argument_name(parameter)
        name = name.replace("|", r"\|")
        lines.append(f"| `{name}` | {as_cell(meaning)} |")
    return lines


def as_cell(text):
    """On one line, and with nothing outside backticks that Markdown would take for markup."""
    return re.sub(
        r"`[^`]*`|[|*<]",
        lambda found: found[0] if len(found[0]) > 1 else "\\" + found[0],
        " ".join(text.split()),
    )


if __name__ == "__main__":
    PAGE.write_text(command_reference(), encoding="utf-8")
