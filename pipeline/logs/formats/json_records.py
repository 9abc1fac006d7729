"""One line of JSON as rows of named cells, whichever way a gateway has nested its readings."""

import json
from collections.abc import Iterator
from typing import Any

from pipeline.logs.cells.numbers import unmistakable

Record = dict[str, str]

# Keys that only wrap others: `payload.temperature` is the column `temperature`.
_WRAPPERS = frozenset({"payload", "data", "fields", "tags", "values", "metrics", "readings", "d"})
_MQTT_ENVELOPE = frozenset({"qos", "retain", "retained", "dup", "payloadlen", "mid", "_msgid"})
_KEPWARE_KEYS = {"id": "tag", "v": "value", "q": "quality", "t": "time"}
_decode = json.JSONDecoder(parse_float=unmistakable, parse_int=str, parse_constant=str).decode


def records_in(line: str) -> list[Record] | None:
    """A list of objects gives a row for each. None if the line is no JSON object."""
    try:
        message = _decode(line)
        return list(_records(_unwrapped(message))) if type(message) is dict else None
    except (ValueError, RecursionError):
        return None


def _unwrapped(message: dict[str, Any]) -> dict[str, Any]:
    if "payload" not in message or "topic" not in message:
        return message
    payload = message.pop("payload")
    if type(payload) is str and payload.lstrip().startswith("{"):  # JSON inside a string
        payload = _decode(payload)
    kept = {key: value for key, value in message.items() if key not in _MQTT_ENVELOPE}
    return kept | {"payload" if type(payload) in (dict, list) else "value": payload}


def _records(message: dict[str, Any]) -> Iterator[Record]:
    shared: Record = {}
    entries: list[tuple[str, dict[str, Any]]] = []
    _flatten(message, "", shared, entries)
    if not entries:
        yield shared
    for key, entry in entries:
        record = dict(shared)
        if entry.keys() >= {"id", "v"}:
            entry = {_KEPWARE_KEYS.get(name, name): value for name, value in entry.items()}
        _flatten({key: entry}, "", record, None)
        yield record


def _flatten(
    node: dict[str, Any], path: str, into: Record, entries: list[tuple[str, Any]] | None
) -> None:
    """Objects in lists are left in `entries`, if it is given."""
    nested = []
    for key, value in node.items():
        if type(value) in (dict, list):
            nested.append((key, value))
        else:
            into[path + key] = "" if value is None else str(value)
    for key, value in nested:
        if type(value) is dict:
            is_wrapper = key in _WRAPPERS and not any(path + inner in into for inner in value)
            _flatten(value, path if is_wrapper else f"{path}{key}.", into, entries)
        elif entries is not None and all(type(item) is dict for item in value):
            entries += ((path + key, item) for item in value)
        else:
            _flatten({f"{key}[{at}]": item for at, item in enumerate(value)}, path, into, None)
