"""The measurements behind the figures of docs/node.md, with the default OFDM waveform at 1 MS/s."""

from __future__ import annotations

from collections.abc import Mapping
from random import Random
from typing import Any, NamedTuple

import numpy as np

from scripts.network.samples import Radios, SampleAir
from scripts.network.users import Port
from sdrtool import build_stage
from sdrtool.burst.plain_frames import frame_reader
from sdrtool.commands.node import guessed_durations
from sdrtool.dsp.constellations import SCHEMES
from sdrtool.fec import CODES
from sdrtool.frames.stream import write_frames
from sdrtool.network.messages import Data, Envelope, Kind, Outgoing, pack
from sdrtool.network.modem import Decoder, encode, header_of
from sdrtool.network.modes import Mode
from sdrtool.network.node import UserSide
from sdrtool.options.settings import Settings

ALL_MODES = [Mode(scheme, fec) for scheme in SCHEMES for fec in CODES]
_ESN0_ABOVE_SNR_DB = 0.9  # The waveform uses 52 of its 64 subcarriers.
_SETTLING_S = 0.3
_JOINING_S = 6


def throughput_bps(
    channel: Mapping[str, Any], span_s: float, mode: Mode | None = None, seed: int = 1
) -> float:
    """What two nodes with a frequency each deliver one way, with a mode that is fixed or chosen."""
    sink = Port(2, [])
    fixed = mode._asdict() if mode else {}
    nodes = [(UserSide(port=Port(1, [2])), fixed), (UserSide(port=sink), fixed)]
    air = SampleAir(Radios(channel), nodes, seed)
    air.run_for(_SETTLING_S)
    before = sink.bits_from(1)
    air.run_for(span_s)
    return (sink.bits_from(1) - before) / span_s


def lossless_bps(mode: Mode) -> float:
    """No link in this mode carries more: it is the rate of full frames, one after another."""
    header = header_of(mode, mode.full_frame_bytes)
    return 8 * mode.full_frame_bytes / float(guessed_durations(Settings({}))(header)[0])


def best_fixed_mode(
    channel: Mapping[str, Any], span_s: float, reach_db: float, seed: int = 1
) -> tuple[Mode, float]:
    """The best of all the modes, and its throughput.

    Those that need `reach_db` more than the channel's mean SNR are not tried, and nor are those
    that would be too slow even with no loss.
    """
    most_db = channel["snr"] + _ESN0_ABOVE_SNR_DB + reach_db
    candidates = [it for it in ALL_MODES if it.threshold_db <= most_db]
    best = candidates[0], 0.0
    for mode in sorted(candidates, key=lossless_bps, reverse=True):
        if lossless_bps(mode) > best[1]:
            measured = mode, throughput_bps(channel, span_s, mode, seed)
            best = max(best, measured, key=lambda it: it[1])
    return best


class Shares(NamedTuple):
    """What each user of a base has sent to it, and received from it."""

    up_bps: list[float]
    down_bps: list[float]


def shares_of_base(
    channel: Mapping[str, Any], span_s: float, up: bool, down: bool, half_duplex: bool = True
) -> Shares:
    """Four users and their base, once all have joined. Those that send always have more to send."""
    users = [2, 3, 4, 5]
    base = Port(1, users * down)
    ports = [Port(address, [1] * up) for address in users]
    nodes = [(UserSide(port=base), {"base": True, "half_duplex": half_duplex})]
    nodes += [(UserSide(port=port), {"half_duplex": half_duplex}) for port in ports]
    air = SampleAir(Radios(channel), nodes)
    while len(air.terminals[0].stage.node.station.links) < len(users):
        air.run_for(0.1)
        assert air.now_s < 5 * _JOINING_S, "the users did not all join"
    air.run_for(1)

    def bits() -> np.ndarray[Any, Any]:
        return np.array([[base.bits_from(it) for it in users], [it.bits_from(1) for it in ports]])

    before = bits()
    air.run_for(span_s)
    return Shares(*((bits() - before) / span_s).tolist())


def lost_share(mode: Mode, snr_db: float, copies: int, frames: int, payload_bytes: int) -> float:
    """The share of segments that a node's decoder still lacks after so many copies of each."""
    rng = Random(1)
    sent = []
    for number in range(frames):
        payload = pack(Data(1, 2, number, rng.randbytes(payload_bytes)))
        for _ in range(copies):
            sent.append(Outgoing(Envelope(Kind.DATA, 1, 2, number, len(sent)), payload, mode))
    stream = write_frames(encode(sent))
    channel = build_stage("channel", snr=snr_db, cfo="3k", seed=1)
    for stage in build_stage("ofdm-tx"), channel, build_stage("ofdm-rx"):
        stream = np.concatenate([stage.process(stream), stage.flush()])
    decoder = Decoder(2)
    reader = frame_reader()
    numbers = set()
    for block in np.array_split(stream, 1 + stream.size // reader.block_items):
        for batch in reader.read(block):
            numbers |= {it.envelope.number for it in decoder.decode(batch) if it.message}
    return 1 - len(numbers) / frames


def snr_for_a_tenth_lost_db(mode: Mode, copies: int, frames: int, payload_bytes: int) -> float:
    """By bisection, to a sixteenth of a dB."""
    low_db = mode.threshold_db - 6
    high_db = mode.threshold_db + 2
    while high_db - low_db > 1 / 16:
        middle_db = (low_db + high_db) / 2
        if lost_share(mode, middle_db, copies, frames, payload_bytes) > 0.1:
            low_db = middle_db
        else:
            high_db = middle_db
    return high_db


def combining_gain_db(mode: Mode, frames: int, payload_bytes: int = 1012) -> float:
    one, two = (snr_for_a_tenth_lost_db(mode, it, frames, payload_bytes) for it in (1, 2))
    return one - two
