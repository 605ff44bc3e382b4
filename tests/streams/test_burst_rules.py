"""The rules for cut-off, colliding and jammed bursts. They are the same on every waveform."""

import gc
import sys
import tracemalloc
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
from frame_format import COPY_SYMBOLS, SYNC_WORD, read_header
from support import feed, message, noise, through

from sdrtool import build_stage


class Waveform(NamedTuple):
    transmitter: str
    receiver: str
    preamble_samples: int
    options: dict  # Both ends are given these.
    cfo_cycles: float = 0


WAVEFORMS = {
    "frames": Waveform("mod", "demod", 128, {}),
    "offset-frames": Waveform("mod", "sync", 128, {}, cfo_cycles=0.005),
    "carrier": Waveform("mod", "sync", 169 * 4, {"sps": 4}, cfo_cycles=0.005),
    "ofdm": Waveform("ofdm-tx", "ofdm-rx", 400, {}, cfo_cycles=0.002),
    "wifi": Waveform("ofdm-tx", "ofdm-rx", 320, {"link": "wifi"}, cfo_cycles=0.002),
    "gnuradio": Waveform("ofdm-tx", "ofdm-rx", 160, {"link": "gnuradio-ofdm"}, cfo_cycles=0.002),
    # A short code keeps thousands of its preambles quick.
    "spread": Waveform("spread", "despread", 128 * 7 * 2, {"code": "mseq", "length": 7, "sps": 2}),
}
every_waveform = pytest.mark.parametrize("name", WAVEFORMS)

# The long burst is the one that is harmed. Its header ends within its first fifth, and another
# burst's preamble and header fit into a fifth too.
FIRST = b"first"
LONG = message(500)
LAST = b"last"
NOISE_POWER = 1e-3
CUT_OFF_FLAG = 16


@cache
def burst(name, payload):
    """It is a whole message, with no gap after it. Its length serves as its ID."""
    waveform = WAVEFORMS[name]
    frames = through("frame", payload, id=len(payload), link=waveform.options.get("link"))
    return np.trim_zeros(through(waveform.transmitter, frames, **waveform.options), "b")


def on_air(name, *parts):
    """The parts one after another, with the waveform's carrier offset and in weak noise."""
    air = np.concatenate(parts).astype(np.complex64)
    air = through("shift", air, by=WAVEFORMS[name].cfo_cycles * 1e6, rate=1e6)
    return air + noise(air.size, NOISE_POWER)


def receiver_of(name):
    return build_stage(WAVEFORMS[name].receiver, **WAVEFORMS[name].options)


def receive(name, air, block_size=997):
    """Each frame's fate ("good", "bad" or "cut off"), and the bytes that `deframe` gives.

    Blocks of that size must give the same frames as one block.
    """
    link = WAVEFORMS[name].options.get("link")
    frames = feed(receiver_of(name), air)
    if block_size:
        assert feed(receiver_of(name), air, block_size).tobytes() == frames.tobytes()
    deframer = build_stage("deframe", link=link)
    reports = []
    deframer.on_report = reports.append
    data = feed(deframer, frames).tobytes()
    fates = [fate_of(*it) for it in zip(split(frames), reports, strict=True)]
    if not link:  # The other standards carry datagrams, and no message that could be incomplete.
        assert deframer.data_missing == (set(fates) != {"good"})
    return fates, data


def split(frames):
    """A receiver writes each sync word exactly."""
    firsts = np.flatnonzero(frames == SYNC_WORD[0])
    starts = [it for it in firsts if np.array_equal(frames[it:][: SYNC_WORD.size], SYNC_WORD)]
    return np.split(frames, starts)[1:]


def fate_of(frame, report):
    header = read_header(frame)
    if not header.flags & CUT_OFF_FLAG:
        return "good" if report["crc_ok"] else "bad"
    after_header = frame.size - SYNC_WORD.size - header.copies * COPY_SYMBOLS
    assert after_header <= 7, "only a trailer, of 13 or 14 floats, may follow"
    assert not report["crc_ok"]
    return "cut off"


def part_of_long(name, share):
    long = burst(name, LONG)
    return long[: int(share * long.size)]


@every_waveform
def test_bursts_that_only_touch_are_all_received(name):
    air = on_air(name, burst(name, FIRST), burst(name, LONG), burst(name, LAST))
    assert receive(name, air) == (["good"] * 3, FIRST + LONG + LAST)


@every_waveform
@pytest.mark.parametrize("share", [0.25, 0.95])
def test_a_burst_that_the_input_ends_in_gives_its_header_alone(name, share):
    air = on_air(name, burst(name, FIRST), part_of_long(name, share))
    assert receive(name, air) == (["good", "cut off"], FIRST)


@every_waveform
def test_the_summary_counts_a_cut_off_burst(name):
    receiver = receiver_of(name)
    feed(receiver, on_air(name, burst(name, FIRST), part_of_long(name, 0.5)))
    assert receiver.summary().startswith("1 frame, 1 cut off")


@every_waveform
@pytest.mark.parametrize("share", [0.25, 0.7])
def test_a_later_header_cuts_off_a_burst_that_has_stopped(name, share):
    """The input goes on past where that burst should have ended."""
    silence = np.zeros(burst(name, LONG).size)
    air = on_air(name, burst(name, FIRST), part_of_long(name, share), burst(name, LAST), silence)
    assert receive(name, air) == (["good", "cut off", "good"], FIRST + LAST)


@every_waveform
def test_a_stronger_burst_cuts_off_the_one_that_it_collides_with(name):
    both = burst(name, LONG).copy()
    stronger = 10 * burst(name, LAST)
    both[both.size // 2 + 3 :][: stronger.size] += stronger
    air = on_air(name, burst(name, FIRST), both)
    assert receive(name, air) == (["good", "cut off", "good"], FIRST + LAST)


@every_waveform
def test_a_burst_whose_end_a_preamble_replaces_is_whole_but_bad(name):
    """The later header ends after it, so its frame has left by then."""
    long = burst(name, LONG).copy()
    long[long.size // 2 :] = 0
    kept = long[: -WAVEFORMS[name].preamble_samples // 2]
    air = on_air(name, burst(name, FIRST), kept, burst(name, LAST))
    assert receive(name, air) == (["good", "bad", "good"], FIRST + LAST)


@every_waveform
@pytest.mark.parametrize("preambles", [0.5, 1, 1.1])
def test_a_burst_that_stops_before_its_header_gives_nothing(name, preambles):
    stump = burst(name, LONG)[: int(preambles * WAVEFORMS[name].preamble_samples)]
    outcome = receive(name, on_air(name, burst(name, FIRST), stump, burst(name, LAST)))
    assert outcome == (["good", "good"], FIRST + LAST)


def with_long_jammed(name, first, end, power):
    jammed = burst(name, LONG).copy()
    jammed[first:end] = noise(end - first, power, seed=2)
    return on_air(name, burst(name, FIRST), jammed, burst(name, LAST))


@every_waveform
@pytest.mark.parametrize("power", [0, 10])
def test_a_jammed_header_costs_only_its_frame(name, power):
    end = burst(name, LONG).size // 5
    outcome = receive(name, with_long_jammed(name, WAVEFORMS[name].preamble_samples, end, power))
    assert outcome == (["good", "good"], FIRST + LAST)


@every_waveform
@pytest.mark.parametrize("power", [0, 10])
def test_a_jammed_payload_costs_only_its_frame(name, power):
    size = burst(name, LONG).size
    outcome = receive(name, with_long_jammed(name, size // 4, size * 19 // 20, power))
    assert outcome == (["good", "bad", "good"], FIRST + LAST)


def false_preambles(name, count):
    return np.tile(burst(name, LONG)[: WAVEFORMS[name].preamble_samples], count)


IDLE = {
    "noise": lambda name: noise(50_000, seed=3),
    "dc": lambda name: np.full(50_000, 0.6 + 0.8j),
    "tone": lambda name: np.exp(2j * np.pi * 0.043 * np.arange(50_000)),
    "false-preambles": lambda name: false_preambles(name, 2000),
}


@every_waveform
@pytest.mark.parametrize("idle", IDLE)
def test_a_frame_right_after_input_that_holds_none_decodes(name, idle):
    air = on_air(name, IDLE[idle](name), burst(name, LAST))
    assert receive(name, air, block_size=None) == (["good"], LAST)


@every_waveform
def test_memory_stays_flat_through_endless_false_preambles(name, monkeypatch):
    # The diagnosis keeps a stream's opening, which is longer than all of this one.
    monkeypatch.setenv("SDRTOOL_DIAGNOSIS", "off")
    receiver = receiver_of(name)
    # With this, `sync` knows its waveform, and no longer holds the input back.
    assert receiver.process(on_air(name, burst(name, FIRST), np.zeros(2000))).size
    blocks = 5
    preambles_a_block = 50
    block = on_air(name, false_preambles(name, preambles_a_block))

    def held_and_peak_bytes():
        tracemalloc.reset_peak()
        for _ in range(blocks):
            assert not receiver.process(block).size
        gc.collect()
        # The interpreter keeps up to 4096 names that were looked up, and numpy makes new ones.
        getattr(sys, "_clear_internal_caches", sys._clear_type_cache)()
        return tracemalloc.get_traced_memory()

    tracemalloc.start()
    try:
        held, peak = held_and_peak_bytes()
        later_held, later_peak = held_and_peak_bytes()
    finally:
        tracemalloc.stop()
    # To keep so much as a preamble's position takes 8 bytes.
    assert later_held - held < 8 * blocks * preambles_a_block
    assert later_peak < 1.1 * peak
