"""The receiver under phase noise, steps of gain, slipped samples and impulses.

The faults are made here, and owe nothing to `channel`.
"""

import json

import numpy as np
import pytest
from support import feed, message, noise, observe, through

from sdrtool import build_stage

FRAMES = 20
GAP = 256
SYMBOL_SAMPLES = 80


def phase_noise(linewidth_hz):
    def turned(x, marks):
        steps = np.random.default_rng(2).normal(0, (2 * np.pi * linewidth_hz / 1e6) ** 0.5, x.size)
        return x * np.exp(1j * steps.cumsum())

    return turned


def gain_steps(db):
    """The gain steps down and up by turns."""
    return lambda x, marks: x * 10 ** (-db / 20 * (marks.searchsorted(np.arange(x.size)) % 2))


def slips(x, marks):
    """A sample is dropped and doubled by turns."""
    copies = np.ones(x.size, int)
    copies[marks] = np.resize([0, 2], marks.size)
    return x.repeat(copies)


def impulses(db):
    def hit(x, marks):
        places = (marks[:, None] + np.arange(8)).ravel()
        x[places] += noise(places.size, 10 ** (db / 10), seed=3)
        return x

    return hit


def on_air(frames, snr_db, faults, count=FRAMES, where=(0.4, 0.9), **waveform):
    """Each burst gets the faults at one random place, between these shares of its length."""
    sent = through("ofdm-tx", frames, gap=GAP, **waveform)
    period = sent.size // count
    shares = np.random.default_rng(1).uniform(*where, count)
    marks = (period * np.arange(count) + shares * (period - GAP)).astype(int)
    x = sent * np.exp(2j * np.pi * 5e-4 * np.arange(sent.size))
    x += noise(x.size, 10 ** (-snr_db / 10))
    for fault in faults:
        x = fault(x, marks)
    return x.astype(np.complex64)


def received(frame, snr_db, faults, count=FRAMES, where=(0.4, 0.9), **waveform):
    """What `ofdm-rx` gave, and how many of the test frames were wrong or lost."""
    scheme, fec, size = frame.split()
    frames = through("frame", test=count, id=1, scheme=scheme, fec=fec, size=size)
    seen = observe("ofdm-rx", on_air(frames, snr_db, faults, count, where, **waveform), **waveform)
    result = json.loads(through("ber", seen.output, json=True, frames=count).tobytes())
    return seen, round(result["fer"] * count)


def total(seen, key):
    return sum(report.get(key, 0) for report in seen.reports)


def test_a_clean_signal_has_no_findings():
    seen, wrong = received("64qam conv-3/4 500", 25, [], count=100)
    assert not wrong and "found" not in seen.summary


@pytest.mark.parametrize(("linewidth_hz", "fft"), [(3, 64), (30, 64), (3, 256)])
def test_phase_noise_is_followed_and_measured(linewidth_hz, fft):
    seen, wrong = received("64qam conv-3/4 2000", 28, [phase_noise(linewidth_hz)], fft=fft)
    assert not wrong and "phase noise of" in seen.summary
    widths = [it["phase_noise_hz"] for it in seen.reports if "phase_noise_hz" in it]
    assert len(widths) > FRAMES / 2
    # The mean is from 300 steps or more, so its standard deviation is 8 %.
    assert np.mean(widths) == pytest.approx(linewidth_hz, rel=0.3)
    # What the common phase leaves is interference between the carriers.
    occupancy = 52 / 64
    errors = 10**-2.8 * occupancy + np.pi * linewidth_hz * fft / 3e6
    snr_db = np.mean([it["snr_db"] for it in seen.reports])
    assert snr_db == pytest.approx(10 * np.log10(occupancy / errors), abs=0.7)


@pytest.mark.parametrize("waveform", [{}, {"pilots": "none"}, {"fft": 256}], ids=str)
@pytest.mark.parametrize(
    ("faults", "steps", "slipped"),
    [
        ([gain_steps(4)], 1, 0),
        ([gain_steps(10)], 1, 0),
        ([slips], 0, 1),
        ([gain_steps(4), slips], 1, 1),
    ],
    ids=["4 dB", "10 dB", "slip", "both"],
)
def test_steps_and_slips_are_mended_to_the_sample(waveform, faults, steps, slipped):
    """With no code, one symbol that is left split would lose the frame."""
    seen, wrong = received("16qam none 1500", 25, faults, **waveform)
    assert wrong <= 1
    assert total(seen, "gain_steps") == steps * FRAMES
    assert total(seen, "sample_slips") == slipped * FRAMES


@pytest.mark.parametrize("pilots", [{}, {"pilots": "none"}], ids=str)
def test_a_slip_in_a_weak_burst(pilots):
    assert not received("qpsk conv 300", 7, [slips], **pilots)[1]


@pytest.mark.parametrize(
    ("fault", "where"), [(gain_steps(4), (0, 0.3)), (slips, (0.17, 0.3))], ids=["step", "slip"]
)
def test_a_fault_before_the_payload(fault, where):
    """The training symbols end at 0.185 of this burst, and the header at 0.3."""
    seen, wrong = received("64qam conv-3/4 500", 25, [fault], where=where)
    assert not wrong
    assert np.mean([it["snr_db"] for it in seen.reports]) == pytest.approx(25, abs=0.5)


def test_faults_in_a_long_frame_carry_over_its_pieces():
    faults = [phase_noise(5), gain_steps(6), slips]
    seen, wrong = received("16qam conv 12000", 20, faults, count=4, where=(0.1, 0.6))
    assert not wrong
    assert (total(seen, "gain_steps"), total(seen, "sample_slips")) == (4, 4)


def test_a_symbol_that_is_hit_is_weighed_down_and_counts_in_the_snr():
    """This impulse is too weak to be told from the signal's own peaks."""
    seen, wrong = received("256qam conv 1000", 35, [impulses(0)], count=50)
    assert not wrong and not total(seen, "gain_steps")
    # Its energy is that of 8 samples, among the 42 symbols of a payload.
    noise_power = np.mean([10 ** (-it["snr_db"] / 10) for it in seen.reports])
    assert noise_power == pytest.approx(10**-3.5 + 8 / (42 * SYMBOL_SAMPLES), rel=0.35)


@pytest.mark.parametrize(
    ("link", "options"), [("wifi", {"mbps": 54}), ("gnuradio-ofdm", {"scheme": "bpsk"})]
)
def test_other_standards_are_mended_too(link, options):
    data = message(FRAMES * 1000)
    frames = through("frame", data, link=link, size=1000, **options)
    samples = on_air(frames, 30, [gain_steps(4), slips], link=link)
    assert through("deframe", through("ofdm-rx", samples, link=link), link=link).tobytes() == data


@pytest.mark.parametrize(("mbps", "snr_db", "is_harmful"), [(12, 30, False), (54, 22, True)])
def test_wifi_gets_the_dear_steps_only_for_phase_noise_that_may_harm(mbps, snr_db, is_harmful):
    """The phase moves by 0.03 rad in a symbol, as a real card's may. Only those steps report it."""
    data = message(FRAMES * 1000)
    frames = through("frame", data, link="wifi", size=1000, mbps=mbps)
    seen = observe("ofdm-rx", on_air(frames, snr_db, [phase_noise(2)], link="wifi"), link="wifi")
    assert through("deframe", seen.output).tobytes() == data
    assert ("phase noise" in seen.summary) == is_harmful
    assert np.mean([it["snr_db"] for it in seen.reports]) == pytest.approx(snr_db, abs=1)


def test_the_blocks_do_not_change_a_disturbed_burst():
    frames = through("frame", test=6, id=1, scheme="16qam", size=300)
    samples = on_air(frames, 18, [phase_noise(20), gain_steps(5), slips], 6, where=(0.1, 1))
    whole = through("ofdm-rx", samples)
    assert np.array_equal(feed(build_stage("ofdm-rx"), samples, 997), whole)


def test_the_snr_of_a_payload_of_one_symbol():
    """With one symbol each of training and header too, least squares has no error left to show."""
    seen, wrong = received("64qam conv 100", 16, [], fft=1024, preamble="pn")
    assert not wrong
    assert np.mean([it["snr_db"] for it in seen.reports]) == pytest.approx(16, abs=0.7)


@pytest.mark.parametrize(
    ("cfo", "delay"),
    [
        (312.5e3, 0.5),
        *(
            pytest.param(cfo, delay, marks=pytest.mark.verify)
            for cfo in (0, 2e3, 8e3, 156e3, -305e3, 625e3)
            for delay in (0, 0.25, 0.5)
        ),
    ],
)
def test_wifi_misses_under_three_frames_in_a_thousand_at_3_db(cfo, delay):
    """Near a whole number of carriers, the two training symbols hardly tell DC from signal.

    At a rate of 0.3 %, fewer than 2 misses in 1600 would come once in 20 runs.
    """
    frames = through("frame", test=1600, size=100, link="wifi", mbps=6)
    sent = through("ofdm-tx", frames, link="wifi")
    samples = through("channel", sent, link="wifi", snr=3, cfo=cfo, delay=delay, seed=1)
    assert len(observe("ofdm-rx", samples, link="wifi").reports) >= 1599
