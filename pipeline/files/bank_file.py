"""Bank files: JSON that holds the plant, its observers and any calibration."""

import json
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from estimator.arrays import Floats
from estimator.bank import Bank
from estimator.detectors.consistency.thresholds import Calibration
from estimator.errors import InputError, blaming
from estimator.model.plant import Plant
from estimator.observers.observer import Observer
from pipeline.files.atomic import replacing
from pipeline.files.documents import Section, check_format, read_bytes, validated
from pipeline.files.plant_file import Matrix, Number, plant_from_document, plant_to_document

FORMAT = 1
MAX_BYTES = 1_000_000_000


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
    try:
        file = validated(_BankFile, document)
        plant = plant_from_document(file.plant)
        observers = tuple(_observer(plant, entry) for entry in file.observers)
        return Bank(plant, observers, _calibration(file.calibration))
    except InputError as error:
        raise InputError(f"{origin}: {error}. It was edited or damaged; {remedy}") from None


def bank_to_json(bank: Bank) -> str:
    """The same bank always gives the same text, with one observer on each line."""
    calibration = bank.calibration and {
        field.name: np.asarray(getattr(bank.calibration, field.name)).tolist()
        for field in fields(Calibration)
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


def _calibration(entry: dict[str, Any] | None) -> Calibration | None:
    if entry is None:
        return None
    kinds = {field.name: field.type for field in fields(Calibration)}
    if entry.keys() != kinds.keys():
        raise InputError(f"calibration must have the keys {', '.join(kinds)}")
    for key, kind in kinds.items():
        if kind is Floats:
            entry[key] = _array(f"calibration.{key}", entry[key])
        elif not isinstance(entry[key], int | float):
            raise InputError(f"calibration.{key} is not a number")
    return Calibration(**entry)


def _array(key: str, values: Any) -> Floats:
    try:
        return np.array(values, float)
    except (ValueError, TypeError, OverflowError):
        raise InputError(f"{key} is not an array of numbers") from None
