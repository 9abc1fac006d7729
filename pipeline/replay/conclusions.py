"""All that a replay concludes, as one value and as files."""

import json
import math
from dataclasses import asdict, dataclass
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.replay.compare import Reproduction
from pipeline.replay.differences import Differences
from pipeline.replay.locate import FoundLog
from pipeline.replay.opinion import SecondOpinion
from pipeline.replay.record import Environment
from pipeline.replay.suspects import Suspect
from pipeline.replay.workspace import FINDINGS, Workspace
from pipeline.times import iso_time

FORMAT = 1

_TIME = pa.timestamp("us", "UTC")
_SUSPECTS = pa.schema(
    {"tag": pa.string()}
    | dict.fromkeys(("incident_id", "windows", "windows_isolated"), pa.int64())
    | {"onset": _TIME, "onset_is_exact": pa.bool_(), "end": _TIME, "end_is_exact": pa.bool_()}
    | dict.fromkeys(("samples", "absurd_samples"), pa.int64())
    | dict.fromkeys(("mean_error", "rms_error", "largest_error", "ordinary_error"), pa.float64())
    | {"finding_id": pa.int64(), "shifted": pa.bool_(), "kind": pa.string()}
    | {"witnesses": pa.list_(pa.string())}
    | dict.fromkeys(("stuck_at", "last_reported", "last_reconstructed"), pa.float64())
    | dict.fromkeys(("least_reconstructed", "most_reconstructed"), pa.float64())
)


@dataclass(frozen=True)
class UsedBank:
    bank_id: int | None  # None if it is not in the database
    path: str
    sha256: str
    window: int
    max_attacked: int
    calibrated: bool


@dataclass(frozen=True)
class Provenance:
    database: str
    command: str
    replayed_us: int
    checkpoint_us: int  # where the replay started
    banks: list[UsedBank]
    logs: list[FoundLog]
    stored_with: list[Environment]
    replayed_with: Environment


@dataclass(frozen=True)
class Conclusions:
    plant: str
    period: float  # seconds
    method: str  # by which the plant was judged
    by_witnesses: bool  # the expected readings come from witnesses, and not from observers
    incident_id: int | None
    start_us: int  # of the incident or the range
    end_us: int
    open: bool
    what_if: list[str]  # what was changed
    warnings: list[str]
    statuses: dict[str, int]  # how many windows have each
    bases: dict[str, int]  # of the alarmed windows
    alarms_nearby: bool  # in the margins that are replayed with an incident
    suspects: list[Suspect]
    reproduction: Reproduction | None  # None for a what-if
    differences: Differences
    second_opinion: SecondOpinion
    subsets_every: int  # samples
    provenance: Provenance


def write_conclusions(conclusions: Conclusions, work: Workspace) -> None:
    document = {"format": FORMAT} | asdict(conclusions, dict_factory=_as_json)
    text = json.dumps(document, indent=2, allow_nan=False)
    (work.folder / FINDINGS).write_text(text + "\n", "ascii")
    suspects = [
        {name.removesuffix("_us"): value for name, value in asdict(suspect).items()}
        for suspect in conclusions.suspects
    ]
    pq.write_table(pa.Table.from_pylist(suspects, _SUSPECTS), work.path("suspects"))
    windows = "FROM windows"
    if conclusions.what_if:  # its incidents and its bank are not the database's
        windows = (
            "SELECT * REPLACE (NULL::BIGINT AS incident_id, NULL::INT AS bank_id) FROM windows"
        )
    work.write("windows", windows)
    work.write("evidence", "FROM evidence")


def _as_json(fields: list[tuple[str, Any]]) -> dict[str, Any]:
    """Times in ISO 8601, and null for a number that JSON cannot hold."""
    document = {}
    for name, value in fields:
        if name.endswith("_us") and value is not None:
            value = iso_time(value)
        elif isinstance(value, float) and not math.isfinite(value):
            value = None
        document[name.removesuffix("_us")] = value
    return document
