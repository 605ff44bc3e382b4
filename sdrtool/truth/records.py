"""The truth as a sequence of records, each a line of JSON in a file. docs/truth.md states them."""

from __future__ import annotations

import base64
import json
from collections import deque
from typing import Any, NoReturn, Protocol

import numpy as np

from sdrtool.arrays import Array

FORMAT = "sdrtool-truth"
VERSION = 1
# A record marks each stretch of so many output samples. All records come before the samples that
# they tell of, so a reader that waits for no later mark than that of its input cannot deadlock.
STRETCH_SAMPLES = 1 << 15
PROBE_SAMPLES = 64
HEADER_FIELDS = (
    "bit_format",
    "code",
    "scheme",
    "flags",
    "copies",
    "payload_bytes",
    "id",
    "seq",
    "own_bits",
    "coded_bits",
)

Record = dict[str, Any]


class Sink(Protocol):
    def write(self, records: list[Record]) -> None: ...

    def close(self) -> None: ...


class Source(Protocol):
    name: str  # Messages call it so.

    def read(self, wait: bool) -> Record | None:
        """The next record. It is None at the end, or if it has not come and is not waited for."""

    def close(self) -> None: ...


class Handover:
    """Takes records from a channel to a receiver in the same process. It is a sink and a source."""

    name = "auto"

    def __init__(self) -> None:
        self._records: deque[Record] = deque()

    def write(self, records: list[Record]) -> None:
        self._records.extend(records)

    def read(self, wait: bool) -> Record | None:
        return self._records.popleft() if self._records else None

    def close(self) -> None:
        """There is nothing to give back."""


def to_line(record: Record) -> bytes:
    return json.dumps(record, default=_encode_array).encode() + b"\n"


def from_line(line: bytes) -> Record:
    return json.loads(line, object_hook=_decode_array, parse_constant=_refuse)


def _encode_array(array: Array) -> Record:
    text = base64.b64encode(array.tobytes()).decode()
    return {"dtype": array.dtype.str, "shape": array.shape, "base64": text}


def _decode_array(item: Record) -> Record | Array:
    if "base64" not in item:
        return item
    array = np.frombuffer(base64.b64decode(item["base64"]), item["dtype"]).reshape(item["shape"])
    if not np.isfinite(array).all():
        _refuse("an array")
    return array


def _refuse(what: str) -> NoReturn:
    raise ValueError(f"{what} is not finite")
