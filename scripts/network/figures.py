"""The measurements behind the figures of docs/node.md, with the default OFDM waveform at 1 MS/s."""

from __future__ import annotations

from collections.abc import Mapping
from random import Random
from typing import Any, NamedTuple

import numpy as np

from scripts.network.samples import Radios, SampleAir
from scripts.network.users import Port
from sdrtool import build_stage
from sdrtool.arrays import Array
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
SNRS_DB = range(2, 31)
ETU = {"snr": 15, "profile": "etu", "doppler": 5}
FADING_SPAN_S = 20
COMBINED_MODES = Mode("qpsk", "conv"), Mode("qpsk", "ldpc"), Mode("16qam", "ldpc-3/4")
# Each has an SNR in dB, and whether the users send and whether the base does.
BASE_CASES = (20, True, False), (20, False, True), (8, True, True)

_ESN0_ABOVE_SNR_DB = 0.9  # The waveform uses 52 of its 64 subcarriers.
_SETTLING_S = 0.3
_JOINING_S = 3
_REACH_DB = 1
_SEGMENT_BYTES = 1012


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


class Adaptation(NamedTuple):
    chosen_bps: float
    best_mode: Mode
    best_bps: float

    @property
    def share(self) -> float:
        return self.chosen_bps / self.best_bps


def adaptation(channel: Mapping[str, Any], span_s: float, seed: int = 1) -> Adaptation:
    """The throughput with the node's own choice, and with the best of all the fixed modes.

    A mode is not tried if it would be too slow even with no loss, or if it needs much more than the
    mean SNR, so that most of its frames would be sent twice.
    """
    most_db = channel["snr"] + _ESN0_ABOVE_SNR_DB + _REACH_DB
    candidates = [it for it in ALL_MODES if it.threshold_db <= most_db]
    best = candidates[0], 0.0
    for mode in sorted(candidates, key=lossless_bps, reverse=True):
        if lossless_bps(mode) > best[1]:
            measured = mode, throughput_bps(channel, span_s, mode, seed)
            best = max(best, measured, key=lambda it: it[1])
    return Adaptation(throughput_bps(channel, span_s, None, seed), *best)


class BaseUse(NamedTuple):
    users_bps: list[float]  # Each counts what the user sent and what it received.
    pair_bps: float  # It is that of one link with two frequencies, one way.

    @property
    def share(self) -> float:
        return sum(self.users_bps) / self.pair_bps

    @property
    def least_to_most(self) -> float:
        return min(self.users_bps) / max(self.users_bps)


def use_of_base(snr_db: float, up: bool, down: bool, span_s: float = 12) -> BaseUse:
    """Four users and their base on one frequency. Those that send always have more to send."""
    users = [2, 3, 4, 5]
    base = Port(1, users * down)
    ports = {address: Port(address, [1] * up) for address in users}
    nodes = [(UserSide(port=base), {"base": True, "half_duplex": True})]
    nodes += [(UserSide(port=port), {"half_duplex": True}) for port in ports.values()]
    air = SampleAir(Radios({"snr": snr_db}), nodes)

    def bits() -> Array:
        return np.array([base.bits_from(it) + port.bits_from(1) for it, port in ports.items()])

    air.run_for(_JOINING_S)
    before = bits()
    air.run_for(span_s)
    return BaseUse(((bits() - before) / span_s).tolist(), throughput_bps({"snr": snr_db}, 2))


def lost_share(mode: Mode, snr_db: float, copies: int, frames: int) -> float:
    """The share of segments that a node's decoder still lacks after so many copies of each."""
    rng = Random(1)
    sent: list[Outgoing] = []
    for number in range(frames):
        payload = pack(Data(1, 2, number, rng.randbytes(_SEGMENT_BYTES)))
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


def snr_for_a_tenth_lost_db(mode: Mode, copies: int, frames: int) -> float:
    """By bisection, to a sixteenth of a dB."""
    low_db = mode.threshold_db - 6
    high_db = mode.threshold_db + 2
    while high_db - low_db > 1 / 16:
        middle_db = (low_db + high_db) / 2
        if lost_share(mode, middle_db, copies, frames) > 0.1:
            low_db = middle_db
        else:
            high_db = middle_db
    return high_db


def combining_gain_db(mode: Mode, frames: int = 200) -> float:
    one, two = (snr_for_a_tenth_lost_db(mode, it, frames) for it in (1, 2))
    return one - two
