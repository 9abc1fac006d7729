"""Reading the manual's Markdown."""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])

_FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page, language):
    fenced = _FENCED.findall(page.read_text(encoding="utf-8"))
    return [text for written_in, text in fenced if written_in == language]


def prose(page):
    return _FENCED.sub("", page.read_text(encoding="utf-8"))


def shell_commands(page):
    """The words of each command: all of a `sh` block, and what follows `$` in a `console` one."""
    for language, text in _FENCED.findall(page.read_text(encoding="utf-8")):
        text = text.replace("\\\n", " ")
        if language == "console":
            text = "\n".join(re.findall(r"^\$ (.*)", text, re.MULTILINE))
        if language in ("sh", "console"):
            yield from _split(text)


def _split(script):
    unfinished = ""
    for line in script.splitlines():
        try:
            words = shlex.split(unfinished + line, comments=True)
        except ValueError:  # a quotation goes on in the next line
            unfinished += line + "\n"
            continue
        unfinished = ""
        while "&&" in words:
            yield words[: words.index("&&")]
            words = words[words.index("&&") + 1 :]
        if words:
            yield words
    assert not unfinished, f"a quotation is not closed: {unfinished}"


def links(page):
    return re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page)))


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}
