"""Damaged and forged frame streams, into each stage that reads frames."""

from __future__ import annotations

import json
from contextlib import suppress
from pathlib import Path
from random import Random
from typing import Any

import numpy as np

from sdrtool import SdrtoolError, build_stage
from tests.frame_format import (
    CODES,
    SCHEMES,
    SYNC_WORD,
    TRAILER_MARK,
    Array,
    Header,
    header_symbols,
)

_PAYLOAD_BYTES = 40
_ODD_FLOATS = (0, -1, 0.5, 1, 13, 14, 500, 1e-40, 1e9, 9e14, -9e14, 1e30, np.inf, np.nan)


def frame(rng: Random, folder: Path) -> None:
    message = rng.randbytes(rng.randrange(1, 4 * _PAYLOAD_BYTES))
    options = {"scheme": rng.choice(list(SCHEMES)), "fec": rng.choice(CODES)}
    stream = _through("frame", message, size=_PAYLOAD_BYTES, repeat=rng.choice((1, 2)), **options)
    if rng.random() < 0.6:  # a receiver's frames have trailers
        stream = _through("ofdm-rx", _through("ofdm-tx", stream))
    for _ in range(rng.choice((1, 2, 5))):
        stream = damaged(rng, stream)

    deframer, reports = build_stage("deframe"), list[Any]()
    deframer.on_report = reports.append
    cut = rng.randrange(stream.size + 1)
    output = b"".join(map(bytes, deframer.stream([stream[:cut], stream[cut:]])))
    deframer.summary()
    json.dumps(reports, allow_nan=False)
    assert output == _through("deframe", stream).tobytes(), "the split changed the output"
    assert deframer.data_missing or (output and not output.replace(message, b"")), "not whole"
    starts = range(0, len(message), _PAYLOAD_BYTES)
    for payload in sorted((message[it:][:_PAYLOAD_BYTES] for it in starts), key=len, reverse=True):
        output = output.replace(payload, b"")
    assert not output, "a wrong byte"

    (folder / "sent").write_bytes(message)
    with suppress(SdrtoolError):  # such as for a forged frame that the reference lacks
        counts = _through("ber", stream, json=True, reference=folder / "sent")
        json.dumps(json.loads(counts.tobytes()), allow_nan=False)
    name, given = rng.choice(
        (("demod", {}), ("demod", {"llr": True}), ("mod", {"scheme": "8psk"}), ("ofdm-tx", {}))
    )
    assert np.isfinite(_through(name, stream, **given)).all(), f"{name} wrote a non-finite sample"


def _through(name: str, data: Array | bytes, **options: Any) -> Array:
    stage = build_stage(name, **options)
    return np.concatenate([stage.process(data), stage.flush()])


def damaged(rng: Random, stream: Array) -> Array:
    result, at = stream.copy(), rng.randrange(stream.size + 1)
    length = rng.choice((1, 3, 40, 700))
    words = np.flatnonzero(stream[: max(stream.size - 1, 0)] == SYNC_WORD[0]).tolist()
    starts = [it for it in words if np.array_equal(stream[it:][: SYNC_WORD.size], SYNC_WORD)] or [0]
    match rng.randrange(6):
        case 0:
            result[at : at + length] = rng.choice(_ODD_FLOATS)
        case 1:
            return np.delete(stream, slice(at, at + length))
        case 2:
            return np.insert(stream, at, stream[rng.choice(starts) :][:length])
        case 3:
            return np.insert(stream, rng.choice((at, *starts)), _forged_header(rng))
        case _:  # a trailer's fields, which lie just before a sync word
            floats = result[: rng.choice((*starts[1:], stream.size))].view(np.float32)
            magic = np.flatnonzero(floats == TRAILER_MARK)
            first = magic[-1] if magic.size else 2 * at
            floats[first + rng.randrange(16) :][:1] = rng.choice(_ODD_FLOATS)
    return result


def _forged_header(rng: Random) -> Array:
    """Its CRC is good, whatever its fields say."""
    copies = rng.choice((1, 2, 4, 8))
    size = rng.choice((0, 1, _PAYLOAD_BYTES, 4095, 65535))
    version = rng.choice((16, 16, 16, 17, 18, 22, rng.randrange(256)))
    mcs = rng.randrange(8) << 4 | rng.randrange(10)
    flags = rng.randrange(rng.choice((32, 256)))
    claimed_copies = rng.choice((copies, copies, 0, 255))
    message_id, seq = (rng.choice((0, 1, 2**31, 2**32 - 1)) for _ in range(2))
    header = Header(version, mcs, flags, claimed_copies, size, message_id, seq)
    return np.concatenate([SYNC_WORD, header_symbols(header, copies)])
