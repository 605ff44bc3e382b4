"""What the groups are written with."""

from scripts.bench.harness.checks import (
    Delivers,
    holds_samples,
    noise,
    prints,
    random_bytes,
    same_as,
)
from scripts.bench.harness.contenders import Call, Pipeline, RealTime, SelfTimed
from scripts.bench.harness.rows import Ceiling, Floor, Ratio, Row
from scripts.bench.harness.workbench import Bench, BenchError

__all__ = [
    "Bench",
    "BenchError",
    "Call",
    "Ceiling",
    "Delivers",
    "Floor",
    "Pipeline",
    "Ratio",
    "RealTime",
    "Row",
    "SelfTimed",
    "holds_samples",
    "noise",
    "prints",
    "random_bytes",
    "same_as",
]
