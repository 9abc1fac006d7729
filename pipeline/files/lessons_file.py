"""What `fit` has learnt, kept beside the plant file to save `design` the time."""

import json
from importlib.metadata import version
from pathlib import Path

from estimator.commissioning.lessons import Lessons
from estimator.errors import InputError
from pipeline.files.atomic import replacing
from pipeline.files.bank_file import MAX_BYTES, DetectorSection, detector_document, detector_entry
from pipeline.files.documents import Section, read_bytes, validated


class _LessonsFile(Section):
    truetag: str
    fingerprint: str
    detectors: list[DetectorSection]


def lessons_path(plant_file: Path) -> Path:
    return plant_file.with_name(f"{plant_file.name}.learnt")


def write_lessons(lessons: Lessons, path: Path) -> None:
    detectors = list(map(detector_document, lessons.entries))
    document = {"truetag": version("truetag"), "fingerprint": lessons.fingerprint}
    with replacing(path) as draft:
        draft.write_text(json.dumps(document | {"detectors": detectors}), encoding="utf-8")


def read_lessons(path: Path) -> Lessons | None:
    """None if they are missing, damaged or of another release, since they can be learnt again."""
    try:
        file = validated(_LessonsFile, json.loads(read_bytes(path, MAX_BYTES)))
        entries = tuple(map(detector_entry, file.detectors))
    except (InputError, OSError, ValueError, RecursionError):
        return None
    return Lessons(file.fingerprint, entries) if file.truetag == version("truetag") else None
