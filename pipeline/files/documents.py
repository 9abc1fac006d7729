"""What the readers of plant, bank and fleet files share: limits, versions and clear errors."""

import codecs
import json
import re
import tomllib
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from estimator.errors import InputError
from pipeline.text import printable

MAX_TOML_BYTES = 10_000_000
_LINE = 100


class Section(BaseModel):
    """A table in a document. Unknown keys are errors, and nothing is converted."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, defer_build=True)


S = TypeVar("S", bound=Section)


def read_bytes(path: Path, limit: int) -> bytes:
    """Errors leave the path for the caller to add."""
    try:
        if path.stat().st_size > limit:
            raise InputError(f"is larger than the limit of {limit // 10**6} MB: check the path")
        with path.open("rb") as file:
            return file.read(limit)
    except OSError as error:
        raise InputError(
            f"cannot be read ({error.strerror}): check the path, and the order of the arguments"
        ) from None


def read_text(path: Path, limit: int) -> str:
    """Text as editors save it: with or without a byte-order mark, with any line ends."""
    data = read_bytes(path, limit)
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    if not wide and b"\0" in data[:4096]:
        raise InputError("is not a text file: check the path, and the order of the arguments")
    try:
        return re.sub("\r+\n?", "\n", data.decode("utf-16" if wide else "utf-8-sig"))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8: save the file as UTF-8") from None


def read_toml(path: Path, *, quote: bool = False) -> dict[str, Any]:
    """With `quote`, an error shows the line. Leave it off for a file that may hold a secret."""
    text = read_text(path, MAX_TOML_BYTES)
    if text.lstrip().startswith("{"):
        raise InputError("is JSON, as a bank is: give the TOML file here")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        # Quoting the line shows what an editor hides, such as a no-break space.
        place = re.search(r"at line (\d+)", str(error))
        line = repr(text.split("\n")[int(place[1]) - 1][:_LINE]) if place and quote else "it"
        raise InputError(f"not valid TOML: {error}; correct {line}") from None


def check_format(document: Any, newest: int, *, optional: bool = False) -> None:
    """Look at the version first: a newer format may fail every other check."""
    version = document.get("format", newest if optional else None) if type(document) is dict else 0
    if type(version) is not int or version < 1:
        raise InputError("has no valid `format` number: check that this is the right file")
    if version > newest:
        raise InputError(
            f"has format {version}, and this truetag reads up to {newest}: "
            "upgrade to a newer truetag"
        )


def validated(section: type[S], document: Any) -> S:
    try:
        return section.model_validate(document)
    except ValidationError as error:
        problems = error.errors()
    # A misspelt key is both unknown and missing; the unknown one is where to look.
    problem = next((p for p in problems if p["type"] == "extra_forbidden"), problems[0])
    place = "".join(
        f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in problem["loc"]
    ).lstrip(".")
    if problem["type"] == "missing":
        raise InputError(f"{place} is missing: add it")
    if problem["type"] == "extra_forbidden":
        keys = sorted({key for model in Section.__subclasses__() for key in model.model_fields})
        close = get_close_matches(str(problem["loc"][-1]), keys, n=1)
        if close == [problem["loc"][-1]]:
            raise InputError(f"{place} is an unknown key here: move it to its own table")
        hint = f"did you mean {close[0]}?" if close else "remove it"
        raise InputError(f"{place} is an unknown key: {hint}")
    wanted = "be a table" if problem["type"] == "model_type" else problem["msg"]
    wanted = re.sub(r"^\w+ should ", "", wanted)
    raise InputError(f"{place or 'the content'} is {problem['input']!r:.60}: it should {wanted}")


def to_toml(document: dict[str, Any], comment: str) -> str:
    """TOML laid out for reading: a matrix row or an inline table on each line.

    The TOML libraries put every number of a matrix on a line of its own.
    """
    lines = [f"# {line}".rstrip() for line in printable(comment).splitlines()]
    for key, value in document.items():
        if isinstance(value, dict):
            lines += ["", f"[{_key(key)}]", *(_assign(*item) for item in value.items())]
        else:
            lines.append(_assign(key, value))
    return "\n".join(lines) + "\n"


def _assign(key: str, value: Any) -> str:
    line = f"{_key(key)} = {_value(value)}"
    if len(line) > _LINE and isinstance(value, list) and isinstance(value[0], list | dict):
        return "\n".join([f"{_key(key)} = [", *(f"  {_value(row)}," for row in value), "]"])
    return line


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(k)} = {_value(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_value, value)) + "]"
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return repr(value + 0).removesuffix(".0")  # adding 0 turns -0.0 into 0.0
