"""What a detector has learnt, as JSON: a NamedTuple or dataclass of numbers, arrays and such.

The fields' annotations say what each is, so a file holds only the values.
"""

from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from estimator.errors import InputError

_NUMBERS = (bool, int, float)
_NOT_FINITE = ("inf", "-inf", "nan")  # as text, since JSON has no such numbers


def learnt_to_document(value: Any, kind: Any) -> Any:
    if kind not in _NUMBERS and _element_type(kind) is None:
        fields = get_type_hints(kind).items()
        return {name: learnt_to_document(getattr(value, name), part) for name, part in fields}
    array = np.asarray(value, _element_type(kind) or kind)
    if not array.size:  # nested lists would lose the lengths after the first 0
        return {"shape": array.shape}
    if not (finite := np.isfinite(array)).all():
        array = np.where(finite, array.astype(object), array.astype(str).astype(object))
    return array.tolist()


def learnt_from_document(document: Any, kind: Any, place: str) -> Any:
    """`place` names it in errors."""
    if element := _element_type(kind):
        return array_from_document(place, document, element)
    if kind in _NUMBERS:
        if isinstance(document, int | kind) or (kind is float and document in _NOT_FINITE):
            return kind(document)
        raise InputError(f"{place} is not a number")
    fields = get_type_hints(kind)
    if not isinstance(document, dict) or document.keys() != fields.keys():
        raise InputError(f"{place} must have the keys {', '.join(fields)}")
    return kind(**{n: learnt_from_document(document[n], fields[n], f"{place}.{n}") for n in fields})


def array_from_document(place: str, document: Any, element: type = np.float64) -> Any:
    try:
        if isinstance(document, dict) and 0 in document["shape"]:
            return np.zeros(document["shape"], element)
        return np.array(document, element)
    except (ValueError, TypeError, OverflowError, KeyError):
        raise InputError(f"{place} is not an array of numbers") from None


def _element_type(kind: Any) -> type | None:
    """Of an annotation such as NDArray[np.int32]; None if it is no array's."""
    if get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, np.generic):
        return np.float64 if kind is np.floating else kind
    return next(filter(None, map(_element_type, get_args(kind))), None)
