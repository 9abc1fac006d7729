"""Design a bank, falsify one sensor in a pandas table, and see it found."""

from pathlib import Path

import truetag

plant = truetag.read_plant(Path(__file__).parent.parent / "data" / "example.toml")
bank = truetag.design(plant, clean=truetag.simulate(plant, 20_000, seed=1))

log = truetag.simulate(plant, 6_000, seed=2).to_pandas().set_index("time")
log.loc["2026-01-01 00:03":"2026-01-01 00:05", "y3"] += 1.0

results = truetag.analyse(bank, log)
print(results.incidents.to_pandas())
