"""Kill runs at random moments, and check that no result changes and no alert is lost.

    python benchmarks/kills.py [--kills 1000] [--seed 0]

Each round is a new database, whose logs arrive one by one. Every run is forked from this process,
which has its imports done, so the kills land in the work and not in Python's start. A round ends
with the first run that outlives its kill after the last log has come. It needs POSIX.
"""

import argparse
import json
import mmap
import os
import random
import shutil
import signal
import sys
import time
import traceback
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from estimator.samples import Chunk
from estimator.trials.simulation import simulate
from pipeline.alerts.audience import Audience, audience_of
from pipeline.alerts.delivery import deliver
from pipeline.files.bank_file import read_bank
from pipeline.files.examples import example_path
from pipeline.health.status import read_health
from pipeline.replay.verify import verify
from pipeline.run.request import RunRequest, Watcher
from pipeline.run.stages import run_stages
from pipeline.store.connection import reading
from pipeline.trials.writing import write_log

BANK = example_path("example.bank.json")
LOGS, ROWS_IN_LOG, ROWS_IN_CHUNK = 3, 2000, 250
RESULTS = ("estimates", "windows", "evidence", "alerts", "incidents")
PHASES = ("Start", "Take in logs", "Analyse", "Summarise", "Deliver alerts")


def write_logs(folder: Path) -> list[Path]:
    """The example plant, with an attack on one sensor or another in every 500 rows."""
    plant, rows = read_bank(BANK).plant, LOGS * ROWS_IN_LOG
    values = simulate(plant, rows, seed=7).values
    for number, start in enumerate(range(400, rows - 500, 500)):
        values[1 + number % 4, start : start + 150] += 50 * (-1) ** np.arange(150)
    index = 1_700_000_000_000_000 // plant.period_us + np.arange(rows)
    paths = [folder / f"{number}.parquet" for number in range(LOGS)]
    for path, part in zip(paths, np.split(np.arange(rows), LOGS), strict=True):
        write_log(path, plant.tags, plant.period_us, [Chunk(index[part], values[:, part])])
    return paths


def fork(work: Callable[[], object]) -> int:
    if pid := os.fork():
        return pid
    try:
        work()
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)


@contextmanager
def webhook(received: Path) -> Iterator[str]:
    """Yield the URL of a receiver that appends each whole alert to a file before it answers."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            alert = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            with received.open("a") as file:
                print(json.dumps(alert), file=file)
            time.sleep(0.005)  # so that kills also land between an alert and its reply
            self.send_response_only(200)
            self.end_headers()

    class Server(HTTPServer):
        def handle_error(self, *_: object) -> None:
            """The sender was killed."""

    with Server(("127.0.0.1", 0), Handler) as server:
        pid = fork(server.serve_forever)
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)


class Plant:
    """A folder of logs and its database, which start empty."""

    def __init__(self, folder: Path, audience: Audience) -> None:
        shutil.rmtree(folder, ignore_errors=True)
        self.logs, self.db, self._audience = folder / "logs", folder / "plant.duckdb", audience
        self.logs.mkdir(parents=True)
        self._phase = mmap.mmap(-1, 1)  # shared with the runs

    def run(self) -> None:
        def perform(name: str, stage: Callable[[], object]) -> object:
            self._phase[0] = PHASES.index(name)
            return stage()

        request = RunRequest(BANK, (str(self.logs),), self.db, chunk_rows=ROWS_IN_CHUNK)
        run_stages(request, Watcher(), perform)
        perform("Deliver alerts", lambda: deliver(self.db, self._audience, print))

    def run_for(self, seconds: float) -> str | None:
        """The phase in which the run was killed, or None if it ended first."""
        self._phase[0] = 0
        pid = fork(self.run)
        time.sleep(seconds)
        os.kill(pid, signal.SIGKILL)
        code = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        if code not in (0, -signal.SIGKILL):
            sys.exit(f"A run failed by itself, with exit code {code}.")
        return PHASES[self._phase[0]] if code else None

    def results(self) -> dict[str, list]:
        """As text, which spells each number to its last bit."""
        with reading(self.db) as db:
            return {t: db.execute(f"SELECT r::VARCHAR FROM {t} r").fetchall() for t in RESULTS}


def take_alerts(file: Path) -> list[str]:
    """Empty a destination's file."""
    lines = file.read_text().splitlines()
    file.unlink()
    return lines


def require(holds: bool, claim: str) -> None:
    if not holds:
        sys.exit(f"It is not true that {claim}.")


def main(wanted: int, seed: int, folder: Path) -> None:
    moments, logs = random.Random(seed), write_logs(folder)
    files = [folder / "webhook.jsonl", folder / "file.jsonl"]
    with webhook(files[0]) as url:
        audience = audience_of([url, files[1].as_uri()], backfill=True)
        plant = Plant(folder / "plant", audience)
        for log in logs:
            shutil.copy(log, plant.logs)
        plant.run()
        results, [alerts, _] = plant.results(), map(take_alerts, files)

        kills: Counter[str] = Counter()
        rounds = repeats = 0
        longest = 0.5  # seconds to a kill; it settles where one run in six outlives it
        while kills.total() < wanted:
            plant = Plant(folder / "plant", audience)
            for log in logs:
                shutil.copy(log, plant.logs)
                while phase := plant.run_for(moments.uniform(0, longest)):
                    kills[phase] += 1
                    longest *= 1.01
                longest *= 0.95
            rounds += 1
            require(plant.results() == results, "the results are those of an unbroken run")
            for received in map(take_alerts, files):
                require(list(dict.fromkeys(received)) == alerts, "every alert came, in order")
                repeats += len(received) - len(alerts)
            require(not read_health(plant.db, None).problems, "status finds no problem")
            verify(plant.db, (), Watcher())

    print(f"{kills.total():,} kills in {rounds} rounds, each with {len(alerts)} alerts:")
    for phase in PHASES:
        print(f"  {kills[phase]:5,}  {phase}")
    print("Every round ended with the results of an unbroken run, and passed verify.")
    print(f"Both destinations got every alert, in order. {repeats:,} deliveries were repeats.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Kill runs at random moments.")
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with TemporaryDirectory() as scratch:
        main(arguments.kills, arguments.seed, Path(scratch))
