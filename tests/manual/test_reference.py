import inspect
import itertools

import pytest

import truetag
from tests.manual.command_reference import PAGE, command_reference, commands
from tests.manual.pages import PAGES, ROOT, name_of, prose, shell_commands


def test_the_commands_on_every_page_have_the_options_that_they_are_given():
    known = commands()
    for page in PAGES:
        for words in shell_commands(page):
            if words[0] == "truetag" and not words[1].startswith("-"):
                arguments = list(
                    itertools.takewhile(lambda word: word not in (">", "|"), words[2:])
                )
                known[words[1]].make_context(f"{name_of(page)}: {words[1]}", arguments)


def test_the_command_reference_is_up_to_date():
    remedy = "run `python -m tests.manual.command_reference`"
    assert PAGE.read_text(encoding="utf-8") == command_reference(), remedy


@pytest.mark.parametrize("name", truetag.__all__)
def test_the_api_page_describes_every_name_and_parameter(name):
    text, public = prose(ROOT / "docs/api.md"), getattr(truetag, name)
    assert f"`{name}`" in text
    if inspect.isfunction(public):
        section = text.split(f"## `{name}`\n")[1].split("\n## ")[0]
        assert [p for p in inspect.signature(public).parameters if f"`{p}`" not in section] == []
