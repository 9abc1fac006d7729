"""Bank files: JSON that holds the plant, its rule, its detectors and its observers."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from estimator import rule
from estimator.bank import Bank, Entry
from estimator.detectors.registry import detector_named, rule_parts
from estimator.errors import InputError, blaming
from estimator.model.plant import Plant
from estimator.observers.observer import Observer
from pipeline.files.atomic import replacing
from pipeline.files.bank_migrations import FORMAT, upgraded
from pipeline.files.documents import Section, check_format, read_bytes, validated
from pipeline.files.learnt import array_from_document, learnt_from_document, learnt_to_document
from pipeline.files.plant_file import Matrix, Number, plant_from_document, plant_to_document

MAX_BYTES = 1_000_000_000

_OLDEST_RULE = 2  # that a bank may ask for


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


class DetectorSection(Section):
    name: str
    version: int
    constants: dict[str, Number]
    learnt: dict[str, Any] | None


class _BankFile(Section):
    format: int
    plant: dict[str, Any]
    rule: dict[str, int | dict[str, Number]]
    detectors: list[DetectorSection]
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
        _refuse_newer_detectors(document.get("detectors"))
    try:
        file = validated(_BankFile, document)
        plant = plant_from_document(file.plant)
        observers = tuple(_observer(plant, entry) for entry in file.observers)
        if not file.detectors:
            raise InputError("detectors is empty")
        bank = Bank(plant, observers, tuple(map(detector_entry, file.detectors)), _rule(file.rule))
        bank.rule.require(rule_parts(bank))
        return bank
    except InputError as error:
        raise InputError(f"{origin}: {error}. It was edited or damaged; {remedy}") from None


def bank_to_json(bank: Bank) -> str:
    """The same bank always gives the same text, with one detector or observer on each line."""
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
    return (
        f'{{\n  "format": {FORMAT},\n'
        f'  "plant": {json.dumps(plant_to_document(bank.plant))},\n'
        f'  "rule": {json.dumps(bank.rule.spelt_out(rule_parts(bank)))},\n'
        f'  "detectors": [\n{_lines(map(detector_document, bank.detectors))}\n  ],\n'
        f'  "observers": [\n{_lines(observers)}\n  ]\n}}\n'
    )


def _lines(documents: Iterable[dict[str, Any]]) -> str:
    return ",\n".join(f"    {json.dumps(document)}" for document in documents)


def detector_document(entry: Entry) -> dict[str, Any]:
    learns = detector_named(entry.name, entry.version).learns
    return {
        "name": entry.name,
        "version": entry.version,
        "constants": entry.constants._asdict(),
        "learnt": None if entry.learnt is None else learnt_to_document(entry.learnt, learns),
    }


def detector_entry(entry: DetectorSection) -> Entry:
    kind, place = detector_named(entry.name, entry.version), f"detectors.{entry.name}"
    if entry.version < 1:
        raise InputError(f"{place}.version is {entry.version}, which no bank has")
    constants: Any = rule.stated_constants(kind.constants, entry.constants, f"{place}.constants")
    if entry.learnt is None:
        return Entry(entry.name, entry.version, constants)
    if kind.learns is None:
        raise InputError(f"{place}.learnt must be null")
    learnt = learnt_from_document(entry.learnt, kind.learns, f"{place}.learnt")
    return Entry(entry.name, entry.version, constants, learnt)


def _observer(plant: Plant, entry: _Observer) -> Observer:
    unknown = [tag for tag in entry.sensors if tag not in plant.sensors]
    if unknown:
        raise InputError(f"an observer reads {unknown[0]!r}, which is not a sensor of the plant")
    return Observer(
        sensors=tuple(plant.sensors.index(tag) for tag in entry.sensors),
        L=array_from_document("L", entry.L),
        K=array_from_document("K", entry.K) if entry.K else np.zeros((0, len(entry.sensors))),
        gamma=entry.gamma,
        gamma_w=entry.gamma_w,
        P=array_from_document("P", entry.certificate.P),
        kappa=array_from_document("kappa", entry.certificate.kappa),
        c3=entry.certificate.c3,
    )


def _refuse_a_newer_rule(entry: Any) -> None:
    version = entry.get("version") if isinstance(entry, dict) else None
    if isinstance(version, int) and version > rule.VERSION:
        raise InputError(
            f"decides by rule {version}, and this truetag knows up to {rule.VERSION}: "
            "upgrade to a newer truetag"
        )


def _refuse_newer_detectors(entries: Any) -> None:
    """Before any other check, since what they hold may look like damage."""
    for entry in entries if isinstance(entries, list) else ():
        match entry:
            case {"name": str(name), "version": int(version)}:
                detector_named(name, version)


def _rule(entry: dict[str, Any]) -> rule.Rule:
    version = entry.get("version")
    if not isinstance(version, int) or version < _OLDEST_RULE:
        raise InputError(f"rule.version is {version!r}, which no bank has")
    # Each version corrects the one before, so a bank keeps only its constants.
    return rule.Rule(constants={name: part for name, part in entry.items() if type(part) is dict})
