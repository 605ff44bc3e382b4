"""Merge `ber --json` files named EBN0-RUN.json into one CSV, with a row for each Eb/N0.

Counts add up across runs, and rates follow from the sums. The squared errors of each frame give
a standard error that allows for bursts.
"""

import csv
import json
import math
import sys
from collections import Counter, defaultdict
from pathlib import Path

COUNTS = ("bits", "bit_errors", "bit_errors_squared", "frames_sent", "frames", "frame_errors")

points: dict[float, Counter[str]] = defaultdict(Counter)
for path in map(Path, sys.argv[1:]):
    run = json.loads(path.read_text())
    points[float(path.stem.rpartition("-")[0])].update({key: run[key] for key in COUNTS})

columns = ["ebn0", *COUNTS, "ber", "ber_sigma", "ber_low", "ber_high", "scheme"]
table = csv.DictWriter(sys.stdout, columns, lineterminator="\n")
table.writeheader()
for ebn0, sums in sorted(points.items()):
    row: dict[str, float] = {"ebn0": ebn0, **sums}
    if sums["bits"]:
        variance = sums["bit_errors_squared"] - sums["bit_errors"] ** 2 / sums["frames"]
        row["ber"] = sums["bit_errors"] / sums["bits"]
        row["ber_sigma"] = math.sqrt(variance) / sums["bits"]
        row["ber_low"] = max(row["ber"] - 1.96 * row["ber_sigma"], 0)
        row["ber_high"] = row["ber"] + 1.96 * row["ber_sigma"]
    table.writerow({**row, "scheme": run["scheme"]})
