"""The single carrier under phase noise, gain steps and slipped samples, and what it says of them.

The faults are made here in numpy. The SNRs are about 3 dB above what each mode needs without them.
"""

import numpy as np
import pytest
from carrier.links import ECHOES, bursts, failed
from frame_format import SCRAMBLER_SEED, stream
from scipy import signal
from support import feed, through

from sdrtool import build_stage

FRAMES = 16
FAULT_KEYS = {"phase_noise_hz", "gain_steps", "sample_slips"}
PATHS = pytest.mark.parametrize("paths", [{}, ECHOES], ids=["flat", "echoes"])


def phase_noise(linewidth_hz):
    def fault(x, _):
        steps = np.random.default_rng(1).normal(0, np.sqrt(2e-6 * np.pi * linewidth_hz), x.size)
        return x * np.exp(1j * steps.cumsum())

    return fault


def gain_step(db):
    """It steps one way and back by turns."""
    return lambda x, marks: x * 10 ** (db / 20 * (marks.searchsorted(np.arange(x.size)) % 2))


def slip(x, marks):
    """A sample is dropped and doubled by turns."""
    copies = np.ones(x.size, int)
    copies[marks] = np.resize([0, 2], marks.size)
    return x.repeat(copies)


def dc_notch(x, _):
    """One pole, with its corner at 300 Hz."""
    return signal.lfilter(*signal.butter(1, 300, "highpass", fs=1e6), x)


def blank(x, marks):
    x[marks[:, None] + np.arange(12)] = 0
    return x


def disturbed(scheme, fec, snr, *faults, sps=4, size=300, paths=None, frames=FRAMES):
    """Faults that have a place come once in each burst, from 45 % to 95 % of the way through."""
    clean = bursts(frames, scheme, fec, size, sps)
    period = clean.size // frames
    marks = period * np.arange(frames) + (period - 256) * np.linspace(0.45, 0.95, frames)
    air = through("channel", clean, snr=snr, cfo=5e3, ppm=20, seed=1, **paths or {})
    for fault in faults:
        air = fault(air, marks.astype(int))
    return air.astype(np.complex64)


def receive(air, frames=FRAMES, **options):
    """How many frames fail, their reports, and the summary."""
    stage, reports = build_stage("sync", **options), []
    stage.on_report = reports.append
    return failed(feed(stage, air), frames), reports, stage.summary()


def mean_of(reports, key):
    return np.mean([it[key] for it in reports if key in it])


@pytest.mark.parametrize(
    ("scheme", "snr", "linewidth_hz"),
    [("dqpsk", 10, 300), ("8psk", 12, 50), ("16qam", 12, 30), ("64qam", 20, 5)],
)
def test_phase_noise_is_measured_and_followed(scheme, snr, linewidth_hz):
    lost, reports, summary = receive(disturbed(scheme, "conv", snr, phase_noise(linewidth_hz)))
    assert lost == 0
    assert mean_of(reports, "phase_noise_hz") == pytest.approx(linewidth_hz, rel=0.25)
    assert mean_of(reports, "snr_db") == pytest.approx(snr - 0.5, abs=0.7)
    assert "found phase noise of" in summary


@PATHS
@pytest.mark.parametrize("snr", [16, 22, 40])
def test_more_snr_loses_no_frames_to_phase_noise(snr, paths):
    assert receive(disturbed("64qam", "conv", snr, phase_noise(5), paths=paths))[0] == 0


@pytest.mark.parametrize(("db", "paths"), [(-4, {}), (12, {}), (4, ECHOES)])
def test_gain_steps_are_found_and_undone(db, paths):
    lost, reports, summary = receive(disturbed("64qam", "conv-3/4", 21, gain_step(db), paths=paths))
    assert lost == 0
    assert [it["gain_steps"] for it in reports] == [1] * FRAMES
    assert f"{FRAMES} gain steps" in summary


@pytest.mark.parametrize(("sps", "snr", "paths"), [(2, 22, {}), (8, 17, {}), (4, 23, ECHOES)])
def test_slipped_samples_are_found_and_undone(sps, snr, paths):
    air = disturbed("64qam", "conv-3/4", snr, slip, sps=sps, paths=paths)
    lost, reports, _ = receive(air, sps=sps)
    assert lost == 0
    assert mean_of(reports, "sample_slips") == 1
    assert sum("sample_slips" in it for it in reports) >= FRAMES - 2


@pytest.mark.parametrize(("scheme", "snr"), [("16qam", 10), ("64qam", 16), ("256qam", 40)])
def test_blanked_symbols_are_weighed_down(scheme, snr):
    assert receive(disturbed(scheme, "conv-3/4", snr, blank))[0] == 0


def test_a_dc_notch_is_undone_and_is_no_other_fault():
    """It alone would leave an SNR of 18 dB at best."""
    lost, reports, _ = receive(disturbed("16qam", "conv", 25, phase_noise(5), dc_notch))
    assert lost == 0
    assert mean_of(reports, "snr_db") == pytest.approx(24, abs=1)
    assert mean_of(reports, "phase_noise_hz") == pytest.approx(5, rel=0.25)
    assert not any("gain_steps" in it for it in reports)


@pytest.mark.parametrize("profile", ["flat", "etu"])
def test_fading_is_no_fault(profile):
    paths = {"profile": profile, "doppler": 40, "rice": 6}
    _, reports, _ = receive(disturbed("16qam", "conv", 20, paths=paths))
    assert not FAULT_KEYS & {key for report in reports for key in report}


def test_fading_hides_no_phase_noise():
    paths = {"profile": "flat", "doppler": 40, "rice": 6}
    assert receive(disturbed("16qam", "conv", 20, phase_noise(30), paths=paths))[0] <= 1


def test_a_long_burst_bears_many_slips():
    air = through("channel", bursts(1, "16qam", "conv", 4000, 2), snr=17, cfo=5e3, seed=1)
    places = np.arange(3000, 16_000, 1500)
    lost, (report,), _ = receive(np.insert(air, places, air[places]), frames=1)
    assert lost == 0 and report["sample_slips"] == places.size


def test_frames_with_no_pulses_are_followed_too():
    frames = through("frame", test=FRAMES, scheme="16qam", fec="conv", size=300)
    air = phase_noise(120)(through("channel", frames, snr=18, cfo=2e3, seed=1), None)
    lost, reports, _ = receive(air.astype(np.complex64))
    assert lost == 0
    assert mean_of(reports, "phase_noise_hz") == pytest.approx(120, rel=0.25)


@pytest.mark.parametrize("eq", ["auto", "none"])
def test_the_snr_is_the_payloads(eq):
    air = through("channel", bursts(1, "qpsk", "conv", 300), snr=30, seed=1)
    air[1400:] = through("channel", bursts(1, "qpsk", "conv", 300), snr=10, seed=1)[1400:]
    assert receive(air, frames=1, eq=eq)[1][0]["snr_db"] == pytest.approx(10, abs=0.5)


@PATHS
@pytest.mark.parametrize(("scheme", "snr"), [("qpsk", 1), ("16qam", 8), ("256qam", 30)])
def test_no_fault_is_imagined(scheme, snr, paths):
    _, reports, summary = receive(disturbed(scheme, "conv", snr, paths=paths))
    assert not FAULT_KEYS & {key for report in reports for key in report}
    assert "found" not in summary


@pytest.mark.parametrize("scheme", ["qpsk", "64qam"])
def test_clean_frames_go_through_untouched(scheme):
    frames = through("frame", test=FRAMES, scheme=scheme, size=40)
    payloads = through("sync", frames, bare=True).reshape(FRAMES, -1)
    assert np.array_equal(payloads, frames.reshape(FRAMES, -1)[:, -payloads.shape[1] :])


def test_a_constant_payload_is_no_gain_step_even_without_pilots():
    data = stream(SCRAMBLER_SEED, 1000)
    clean = through(
        "mod", through("frame", data, scheme="64qam", fec="none"), sps=4, pilot_period=0
    )
    frames = through("sync", through("channel", clean, snr=35, seed=1), sps=4, pilot_period=0)
    assert through("deframe", frames).tobytes() == data


@pytest.mark.parametrize(("sps", "paths"), [(2, {}), (4, ECHOES)])
def test_any_split_gives_the_same_bytes(sps, paths):
    faults = phase_noise(10), gain_step(4), slip, dc_notch
    air = disturbed("16qam", "conv", 18, *faults, sps=sps, paths=paths, frames=6)
    whole = through("sync", air, sps=sps)
    assert failed(whole, 6) <= 1  # The last has its three faults too near its end.
    assert feed(build_stage("sync", sps=sps), air, 1531).tobytes() == whole.tobytes()
