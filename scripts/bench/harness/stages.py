"""Stages by name: run in this process, or written as a command."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sdrtool import build_stage
from sdrtool.arrays import Array


def through(name: str, items: Array | bytes = b"", **options: Any) -> Array:
    return np.concatenate(list(build_stage(name, **options).stream([items])))


def command(name: str, options: Mapping[str, Any]) -> str:
    words = (
        f"--{key.replace('_', '-')}" + ("" if it is True else f" {it}")
        for key, it in options.items()
    )
    return " ".join([name, *words])
