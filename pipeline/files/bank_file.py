"""Bank files: JSON that holds the plant, its rule, any calibration and its observers."""

import json
from pathlib import Path
from typing import Any, get_type_hints

import numpy as np

from estimator import rule
from estimator.arrays import Flags, Floats, Ints
from estimator.bank import Bank, Calibration
from estimator.detectors.registry import kind_of, rule_parts
from estimator.errors import InputError, blaming
from estimator.model.plant import Plant
from estimator.observers.observer import Observer
from pipeline.files.atomic import replacing
from pipeline.files.bank_migrations import FORMAT, upgraded
from pipeline.files.documents import Section, check_format, read_bytes, validated
from pipeline.files.plant_file import Matrix, Number, plant_from_document, plant_to_document

MAX_BYTES = 1_000_000_000

_OLDEST_RULE = 2  # that a bank may ask for
_ARRAY_TYPES = {Floats: np.float64, Ints: np.int64, Flags: np.bool_}


class _Certificate(Section):
    P: Matrix
    kappa: list[Number]
    c3: Number


class _Observer(Section):
    sensors: list[str]
    L: Matrix
    K: Matrix
    gamma: Number
    gamma_w: Number
    certificate: _Certificate


class _BankFile(Section):
    format: int
    plant: dict[str, Any]
    rule: dict[str, int | dict[str, Number]]
    calibration: dict[str, Any] | None
    observers: list[_Observer]


def read_bank(path: Path) -> Bank:
    with blaming(path):
        data = read_bytes(path, MAX_BYTES)
    return bank_from_json(data, str(path))


def write_bank(bank: Bank, path: Path) -> None:
    with replacing(path) as draft:
        draft.write_bytes(bank_to_json(bank).encode())


def bank_from_json(text: str | bytes, origin: str) -> Bank:
    """Parse a bank and check its certificates. `origin` names it in errors."""
    remedy = "make the bank with `truetag design PLANT.toml -o BANK.json`"
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{origin}: is not a bank ({error}); {remedy}") from None
    with blaming(origin):
        check_format(document, FORMAT)
        document = upgraded(document)
        _refuse_a_newer_rule(document.get("rule"))
    try:
        file = validated(_BankFile, document)
        plant = plant_from_document(file.plant)
        observers = tuple(_observer(plant, entry) for entry in file.observers)
        bank = Bank(plant, observers, rule=_rule(file.rule))
        if file.calibration is not None:
            kind = kind_of(bank, calibrated=True)
            bank = bank.calibrated(_calibration(kind.calibration, file.calibration))
        _require_every_constant(bank)
        return bank
    except InputError as error:
        raise InputError(f"{origin}: {error}. It was edited or damaged; {remedy}") from None


def bank_to_json(bank: Bank) -> str:
    """The same bank always gives the same text, with one observer on each line."""
    calibration = bank.calibration and {
        name: np.asarray(value).tolist() for name, value in vars(bank.calibration).items()
    }
    observers = (
        {
            "sensors": [bank.plant.sensors[i] for i in observer.sensors],
            "L": observer.L.tolist(),
            "K": observer.K.tolist(),
            "gamma": observer.gamma,
            "gamma_w": observer.gamma_w,
            "certificate": {
                "P": observer.P.tolist(),
                "kappa": observer.kappa.tolist(),
                "c3": observer.c3,
            },
        }
        for observer in bank.observers
    )
    lines = ",\n".join(f"    {json.dumps(observer)}" for observer in observers)
    return (
        f'{{\n  "format": {FORMAT},\n'
        f'  "plant": {json.dumps(plant_to_document(bank.plant))},\n'
        f'  "rule": {json.dumps(bank.rule.spelt_out(rule_parts(bank)))},\n'
        f'  "calibration": {json.dumps(calibration)},\n'
        f'  "observers": [\n{lines}\n  ]\n}}\n'
    )


def _observer(plant: Plant, entry: _Observer) -> Observer:
    unknown = [tag for tag in entry.sensors if tag not in plant.sensors]
    if unknown:
        raise InputError(f"an observer reads {unknown[0]!r}, which is not a sensor of the plant")
    return Observer(
        sensors=tuple(plant.sensors.index(tag) for tag in entry.sensors),
        L=_array("L", entry.L),
        K=_array("K", entry.K) if entry.K else np.zeros((0, len(entry.sensors))),
        gamma=entry.gamma,
        gamma_w=entry.gamma_w,
        P=_array("P", entry.certificate.P),
        kappa=_array("kappa", entry.certificate.kappa),
        c3=entry.certificate.c3,
    )


def _refuse_a_newer_rule(entry: Any) -> None:
    version = entry.get("version") if isinstance(entry, dict) else None
    if isinstance(version, int) and version > rule.VERSION:
        raise InputError(
            f"decides by rule {version}, and this truetag knows up to {rule.VERSION}: "
            "upgrade to a newer truetag"
        )


def _rule(entry: dict[str, Any]) -> rule.Rule:
    version = entry.get("version")
    if not isinstance(version, int) or version < _OLDEST_RULE:
        raise InputError(f"rule.version is {version!r}, which no bank has")
    # Each version corrects the one before, so a bank keeps only its constants.
    return rule.Rule(constants={name: part for name, part in entry.items() if type(part) is dict})


def _require_every_constant(bank: Bank) -> None:
    """A constant that a bank left to the defaults would change with them."""
    for part in rule_parts(bank):
        if rule.part_name(part) not in bank.rule.constants:
            raise InputError(f"rule.{rule.part_name(part)} is missing")
        bank.rule.of(part)


def _calibration(kind: type[Calibration], entry: dict[str, Any]) -> Calibration:
    types = get_type_hints(kind)
    if entry.keys() != types.keys():
        raise InputError(f"calibration must have the keys {', '.join(types)}")
    for key, wanted in types.items():
        if wanted in _ARRAY_TYPES:
            entry[key] = _array(f"calibration.{key}", entry[key], _ARRAY_TYPES[wanted])
        elif not isinstance(entry[key], int | wanted):
            raise InputError(f"calibration.{key} is not a number")
    return kind(**entry)


def _array(key: str, values: Any, kind: type = np.float64) -> Any:
    try:
        return np.array(values, kind)
    except (ValueError, TypeError, OverflowError):
        raise InputError(f"{key} is not an array of numbers") from None
