"""Fitted plants on long public logs, as Markdown tables.

TRUETAG_DATA=FOLDER python -m benchmarks.field [CASE...] [--unseen] [--seed N] [--no-baselines]
    [--sensitivity X]
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from benchmarks.commands import data_folder
from benchmarks.field.cases import CASES, UNSEEN
from benchmarks.field.figures import measure
from benchmarks.field.methods import KernelRegression, Regression, Truetag

_COUNTS = ("alarms", "real alarms")


def show(title: str, figures: dict[str, dict[str, float]]) -> None:
    table = pd.DataFrame(figures).T
    table.loc["mean"] = table.mean()
    print(f"\n## {title}\n\n| | {' | '.join(table)} |\n|---|{'---|' * len(table.columns)}")
    for name, row in table.iterrows():
        cells = (
            "" if pd.isna(value) else f"{value:.1f}" if figure in _COUNTS else f"{value:.1%}"
            for figure, value in row.items()
        )
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE")
    parser.add_argument("--unseen", action="store_true", help="the plants kept out of every choice")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--no-baselines", action="store_true")
    parser.add_argument("--sensitivity", default="1")
    options = parser.parse_args()
    named = [case for case in CASES + UNSEEN if case.name in options.cases]
    cases = named or (UNSEEN if options.unseen else CASES)
    for method in (Truetag, Regression, KernelRegression)[: 1 if options.no_baselines else None]:
        figures = {}
        for case in cases:
            whole = case.read(data_folder())
            with TemporaryDirectory() as folder:
                flags = [("--sensitivity", options.sensitivity)] if method is Truetag else []
                fitted = method(case.part(whole, 0), Path(folder), *flags)
                figures[case.name] = measure(case, whole, fitted, options.seed)
        show(method.__name__, figures)


main()
