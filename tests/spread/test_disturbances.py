"""Spread bursts under fading and the faults of radios, with and without pilots."""

import numpy as np
import pytest
from carrier.test_disturbances import gain_step, phase_noise, slip

import sdrtool as sdr
from sdrtool import SdrtoolError, build_stage

FRAMES = 12
PERIOD = 124  # The default code has so many samples a symbol.
GAIN_DB = 10 * np.log10(PERIOD)
FAULT_KEYS = {"phase_noise_hz", "gain_steps", "sample_slips"}
PILOTS = {"pilot_interval": 32}
BOTH = pytest.mark.parametrize("waveform", [{}, PILOTS], ids=["plain", "pilots"])


def sent(scheme="qpsk", size=100, frames=FRAMES, **waveform):
    return (sdr.Frame(test=frames, scheme=scheme, size=size) | sdr.Spread(**waveform))()


def on_air(clean, esn0_db, *faults, **channel):
    """Faults that have a place come once in each burst, from 55 % to 80 % of the way through."""
    snr_db = esn0_db - GAIN_DB
    air = sdr.Channel(snr=snr_db, signal_power=0, cfo=1e3, seed=1, **channel)(clean)
    marks = clean.size / FRAMES * (np.arange(FRAMES) + np.linspace(0.55, 0.8, FRAMES))
    for fault in faults:
        air = fault(air, marks.astype(int))
    return air.astype(np.complex64)


def received(air, **waveform):
    """How many frames are right, and the reports."""
    run = sdr.Despread(max_cfo=3e3, **waveform).run(air)
    return sum(it.crc_ok for it in sdr.read_frames(run.output)), run.reports["despread"]


@BOTH
def test_a_steady_burst_shows_no_fault_and_its_true_snr(waveform):
    good, reports = received(on_air(sent(**waveform), 6, ppm=30), **waveform)
    assert good == FRAMES
    assert not any(FAULT_KEYS & set(it) for it in reports)
    assert np.mean([it["snr_db"] for it in reports]) == pytest.approx(6 - GAIN_DB, abs=0.3)


@BOTH
def test_phase_noise_is_followed_and_measured(waveform):
    good, reports = received(on_air(sent(**waveform), 12, phase_noise(5)), **waveform)
    assert good == FRAMES
    linewidths_hz = [it["phase_noise_hz"] for it in reports if "phase_noise_hz" in it]
    assert len(linewidths_hz) >= FRAMES - 1
    assert np.mean(linewidths_hz) == pytest.approx(5, rel=0.33)


def test_a_header_is_read_through_a_cycle_slip():
    """Read as it is tracked, a third of these headers fail."""
    good, _ = received(on_air(sent("dqpsk", 32, 24), 10, phase_noise(30)))
    assert good >= 22


def test_a_gain_step_is_undone_and_counted():
    good, reports = received(on_air(sent("64qam", 400), 26, gain_step(-4)))
    assert good == FRAMES
    assert [it.get("gain_steps") for it in reports] == [1] * FRAMES


def test_a_slipped_sample_is_counted_and_is_no_gain_step():
    good, reports = received(on_air(sent("16qam", 300), 16, slip))
    assert good == FRAMES
    assert [it.get("sample_slips") for it in reports] == [1] * FRAMES
    assert not any("gain_steps" in it for it in reports)


def test_a_satellites_drift_costs_no_frame():
    good, _ = received(on_air(sent("16qam", 200), 12, drift=900))
    assert good == FRAMES


def test_the_snr_is_that_of_the_payload():
    """The preamble has 6 dB more. Tracking so sudden a fall leaves errors, which count too."""
    clean = sent(size=200, frames=1)
    clean[450 * PERIOD :] *= 0.5
    _, [report] = received(on_air(clean, 18))
    assert report["snr_db"] == pytest.approx(12 - GAIN_DB, abs=1)


def test_pilots_carry_long_frames_through_fades():
    clean = sent(size=1024, frames=3, **PILOTS)
    assert received(on_air(clean, 15, doppler=5), **PILOTS)[0] == 3


@pytest.mark.parametrize("lost", [(0, 128), (0, 384), (128, 512), (512, 830)])
def test_with_pilots_no_part_of_the_opening_is_needed(lost):
    clean = np.pad(sent(size=20, frames=1, **PILOTS), (1000, 0))
    clean[1000 + lost[0] * PERIOD : 1000 + lost[1] * PERIOD] = 0
    good, [report] = received(on_air(clean, 12), **PILOTS)
    assert good == 1
    assert report["start"] == pytest.approx(1000, abs=2)


def test_pilots_track_bare_symbols():
    symbols = np.exp(2j * np.pi * np.random.default_rng(1).random(512)).astype(np.complex64)
    air = on_air(sdr.Spread(bare=True, **PILOTS)(symbols), 30, doppler=10, rice=6)
    errors = sdr.Despread(bare=True, **PILOTS)(air) - symbols
    assert np.median(np.abs(errors) ** 2) < 4e-3


@pytest.mark.parametrize(("sender", "receiver"), [(32, 0), (0, 32), (128, 127)])
def test_a_wrong_interval_gives_no_frame_and_is_named(sender, receiver):
    air = on_air(sent(size=20, frames=1, pilot_interval=sender), 20)
    run = sdr.Despread(pilot_interval=receiver).run(air)
    assert not run.output.size
    assert f"--pilot-interval {sender}`" in run.summaries["despread"]


@pytest.mark.parametrize("command", ["spread", "despread"])
def test_pilots_are_refused_where_they_make_no_sense(command):
    with pytest.raises(SdrtoolError, match="no room"):
        build_stage(command, pilot_interval=1)
    with pytest.raises(SdrtoolError, match="is for bursts"):
        build_stage(command, continuous=True, **PILOTS)


def test_a_link_gives_every_stage_the_pilots(tmp_path):
    link = tmp_path / "fading.toml"
    link.write_text("[spread]\npilot-interval = 16\n")
    stages = sdr.Frame(test=2, size=50, link=link) | sdr.Spread(link=link)
    air = (stages | sdr.Channel(ebn0=10, cfo=15e3, seed=1, link=link))()
    result = (sdr.Sync(link=link) | sdr.Despread(link=link) | sdr.Ber(frames=2))(air)
    assert result.fer == 0


@pytest.mark.parametrize("interval", [2, 32])
def test_the_ideal_receiver_passes_over_the_pilots(interval):
    """Uncoded QPSK at 4 dB has a BER of 1.25e-2. These bits give it to 7 %."""
    waveform = {"pilot_interval": interval, "code": "mseq", "length": 15}
    link = sdr.Frame(test=4, size=500, fec="none") | sdr.Spread(**waveform)
    link = link | sdr.Channel(ebn0=4, seed=1, **waveform) | sdr.Despread(truth="auto", **waveform)
    assert (link | sdr.Ber())().ber == pytest.approx(1.25e-2, rel=0.25)


def test_a_user_with_pilots_is_received_under_a_stronger_one():
    own = sent(size=20, frames=2, **PILOTS)
    other = (sdr.Frame(test=2, size=20, id=2) | sdr.Spread(user=2, **PILOTS))()
    air = on_air(own + 10 * np.roll(other, 40), 15)
    assert received(air, users=2, cancel=True, **PILOTS)[0] == 2


def test_blocks_never_change_what_is_tracked():
    air = on_air(sent(size=30, frames=4, **PILOTS), 14, phase_noise(2), doppler=10, drift=300)
    outputs = []
    for size in air.size, 30_011:
        stage = build_stage("despread", **PILOTS)
        blocks = [air[first : first + size] for first in range(0, air.size, size)]
        made = [it.tobytes() for block in blocks for it in stage.feed(block)]
        outputs.append(b"".join(made + [it.tobytes() for it in stage.drain()]))
    assert outputs[0] and outputs[0] == outputs[1]
