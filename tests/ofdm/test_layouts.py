"""A seeded search over legal options: a layout that is accepted works on a clean channel."""

import numpy as np
import pytest
from support import feed, through

from sdrtool import SdrtoolError, build_stage

FRAMES = 6


def listed(bins):
    return ",".join(str(k) for k in bins) or "none"


def random_carriers(rng, fft):
    """A band about DC, a band anywhere, a comb, a random set, or every bin."""
    bins = np.arange(fft) - fft // 2
    low, high = np.sort(rng.integers(fft, size=2))
    kinds = [
        bins[(bins != 0) & (np.abs(bins) <= rng.integers(1, fft // 2 + 1))],
        bins[low : high + 1],
        bins[low : high + 1 : rng.integers(2, 6)],
        np.sort(rng.choice(bins, rng.integers(1, fft + 1), replace=False)),
        bins,
    ]
    return kinds[rng.integers(len(kinds))]


def random_layout(rng, most_fft=1024):
    """Small transforms are drawn most often, since they leave a receiver the least to go by."""
    size = rng.uniform(2, np.log2(most_fft if rng.random() < 0.3 else min(most_fft, 64)))
    fft = 1 << round(size) if rng.random() < 0.5 else round(2**size)
    layout = {"fft": fft, "preamble": str(rng.choice(["repeated", "halves", "pn"]))}
    if rng.random() < 0.6:
        layout["cp"] = int(rng.choice([0, 1, fft, rng.integers(fft + 1)]))
    if rng.random() < 0.7:
        carriers = random_carriers(rng, fft)
        layout["carriers"] = listed(carriers)
        if rng.random() < 0.4:
            layout["pilots"] = listed(carriers[rng.random(carriers.size) < rng.random() ** 2])
    if "pilots" not in layout and rng.random() < 0.2:
        layout["pilot_spacing"] = int(rng.integers(2, 12))
    if rng.random() < 0.4:
        layout["training"] = int(rng.choice([1, 2, 3, rng.integers(1, 34)]))
    if rng.random() < 0.25:
        layout["window"] = int(rng.integers(layout.get("cp", fft // 4) + 1))
    return layout


def random_gnuradio_layout(rng):
    fft = 2 * round(2 ** rng.uniform(3, 8))
    carriers = random_carriers(rng, fft)
    carriers = carriers[carriers != 0]
    pilots = carriers[rng.random(carriers.size) < rng.random() / 3]
    layout = {"link": "gnuradio-ofdm", "fft": fft, "cp": int(rng.choice([0, fft // 4, fft]))}
    layout |= {"carriers": listed(carriers), "pilots": listed(pilots)}
    layout |= {"scheme": str(rng.choice(["bpsk", "qpsk", "8psk"])), "scramble": rng.random() < 0.5}
    if pilots.size and rng.random() < 0.5:
        layout["pilot_symbols"] = listed(rng.choice([1, -1], pilots.size))
    return layout


def random_frames(layout, rng):
    """Options for `frame`. On few carriers the frames are short, since they are slow to receive."""
    size = int(rng.choice([1, 20, 50, 200]))
    if "link" in layout:
        return {"size": size, **{key: layout[key] for key in ("link", "scheme", "scramble")}}
    carriers = layout["carriers"].count(",") + 1 if "carriers" in layout else layout["fft"]
    scheme = str(rng.choice(["bpsk", "qpsk", "16qam", "256qam"]))
    return {"size": min(size, 4 * carriers), "scheme": scheme}


def is_accepted(layout):
    try:
        build_stage("ofdm-tx", **layout)
    except SdrtoolError:
        return False
    return True


def faults(layout, rng):
    """The ways of receiving that do not give back just what was sent."""
    framing = random_frames(layout, rng)
    gap = int(rng.choice([0, 256, rng.integers(1000)]))
    gap = gap if is_accepted({**layout, "gap": gap}) else 2048
    sent = rng.bytes(FRAMES * framing["size"])
    frames = through("frame", sent, fec="none", **framing)
    air = np.pad(through("ofdm-tx", frames, gap=gap, **layout), (rng.choice([0, 1, 1000]), 0))
    count = FRAMES + ("link" not in layout)  # Our own messages end with an empty frame.
    inputs = {"ofdm-rx": air, "sync": through("sync", air, waveform="ofdm", **layout)}
    return [
        f"{name} {layout} {framing} {gap=}"
        for name, samples in inputs.items()
        if received(samples, layout) != (sent, count)
    ]


def received(samples, layout):
    """The payloads, and how many frames the receiver reports."""
    receiver = build_stage("ofdm-rx", **layout)
    reports = []
    receiver.on_report = reports.append
    frames = feed(receiver, samples, block_size=5003)
    return through("deframe", frames).tobytes(), len(reports)


def search(make_layout, seeds):
    found = []
    accepted = 0
    for seed in seeds:
        rng = np.random.default_rng(seed)
        if is_accepted(layout := make_layout(rng)):
            accepted += 1
            found += faults(layout, rng)
    assert not found, "\n".join(found)
    assert accepted > len(seeds) / 3  # Refusing them is no way to pass.


def test_a_quick_search():
    search(lambda rng: random_layout(rng, most_fft=24), range(8))
    search(random_gnuradio_layout, range(8))


def test_a_wide_unscrambled_header_after_silence_is_no_impulse():
    search(random_gnuradio_layout, [317])


@pytest.mark.verify
@pytest.mark.parametrize("first", range(0, 600, 200))
@pytest.mark.parametrize("make_layout", [random_layout, random_gnuradio_layout])
def test_a_long_search(make_layout, first):
    search(make_layout, range(first, first + 200))


@pytest.mark.parametrize(
    "layout",
    [
        {"fft": 8, "preamble": "pn"},
        {"fft": 4, "cp": 0},
        {"fft": 6, "cp": 6, "carriers": "-3..2", "window": 3},
        {"fft": 4, "cp": 1, "carriers": "-2..1", "preamble": "halves"},
    ],
)
def test_a_small_layout_takes_an_offset_and_noise_however_its_input_is_cut(layout):
    sent = np.random.default_rng(1).bytes(30)
    air = through("ofdm-tx", through("frame", sent, size=20), **layout)
    air = through("channel", air, snr=30, cfo=0.7e6 / layout["fft"], delay=333, seed=1)
    frames = through("ofdm-rx", air, **layout)
    assert through("deframe", frames).tobytes() == sent
    assert feed(build_stage("ofdm-rx", **layout), air, 97).tobytes() == frames.tobytes()


@pytest.mark.parametrize(
    "layout",
    [
        {"carriers": "0"},
        {"carriers": "2,4", "preamble": "halves", "gap": 0},
        {"carriers": "2", "preamble": "halves"},
        {"carriers": "-1..1", "preamble": "halves"},
        {"carriers": "1,2", "training": 2, "gap": 0},
    ],
)
def test_a_preamble_that_cannot_be_told_from_dc_or_data_is_refused(layout):
    assert not is_accepted(layout)
