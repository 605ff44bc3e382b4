"""Damaged frames into `node`, and frames whose CRC and nonces are good whatever else they say."""

from __future__ import annotations

import json
from pathlib import Path
from random import Random
from typing import Any

import numpy as np

from scripts.fuzz.frames import damaged
from sdrtool import build_stage, read_frames
from tests.frame_format import Array, with_header
from tests.node_format import DATA, STATUS, YOUR_TURN, Peer, packet, transfer

_SEGMENT_BYTES = 60


def node(rng: Random, folder: Path) -> None:
    message = rng.randbytes(rng.randrange(1, 300))
    (folder / "sent").write_bytes(rng.randbytes(20_000))
    options: dict[str, Any] = rng.choice(({}, {"half_duplex": True}, {"base": True}))
    stage = build_stage("node", address=1, send=folder / "sent", receive=folder / "got", **options)
    reports = list[Any]()
    stage.on_report = reports.append
    peer = Peer()
    stage.process(peer.hello())
    peer.echo = int.from_bytes(read_frames(stage.tick(0))[0].payload[:4], "little")

    forges_packets = rng.random() < 0.5
    packets = transfer(message)
    if forges_packets:
        packets = b"".join(rng.sample([packets, *(_odd_packet(rng) for _ in range(8))], 9))
    starts = range(0, len(packets), _SEGMENT_BYTES)
    frames = [peer.data(i, packets[it:][:_SEGMENT_BYTES]) for i, it in enumerate(starts)]
    frames += [damaged(rng, it) for it in frames]
    frames += [_odd_frame(rng, peer, forges_packets) for _ in range(12)]
    frames += [peer.status(STATUS | YOUR_TURN, rng.randrange(3), rng.randrange(9))]
    rng.shuffle(frames)
    now_s = 0.0
    for frame in frames:
        stage.process(frame)
        now_s += rng.choice((0, 0.002, 0.002, 0.1, 1))
        assert np.isfinite(stage.tick(now_s)).all(), "a non-finite symbol"
        stage.summary()
    stage.flush()
    stage.summary()
    json.dumps(reports, allow_nan=False)
    if (folder / "got").exists() and not forges_packets:
        assert message.startswith((folder / "got").read_bytes()), "a wrong byte"


def _odd_bytes(rng: Random, count: int) -> bytes:
    return bytes(rng.choice((0, 0, 1, 127, 128, 255, rng.randrange(256))) for _ in range(count))


def _odd_packet(rng: Random) -> bytes:
    if rng.random() < 0.1:
        return b"\x01\x00\x04"
    body = _odd_bytes(rng, rng.choice((0, 1, 4, 5, 8, 12, 16, 40, 44)))
    return packet(rng.randrange(13), body, rng.choice((2, 2, 2, 0, 1, 3)), rng.choice((1, 1, 0, 2)))


def _odd_frame(rng: Random, peer: Peer, may_be_data: bool) -> Array:
    flags = rng.choice([it for it in range(16) if may_be_data or it % 4 != DATA])
    peer.serial += rng.choice((0, 0, 0, 40, 2**15, -1))
    rest = _odd_bytes(rng, rng.choice((0, 3, 4, 6, 25, 26, 26, 26, 100)))
    frame = peer.frame(flags, rest, rng.randrange(3), rng.choice((1, 1, 1, 1, 0, 2)))
    if rng.random() < 0.2:
        return with_header(frame, mcs=rng.randrange(9) << 4 | rng.randrange(10))
    return frame
