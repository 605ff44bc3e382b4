"""What the ideal receivers undo, what they leave in, and the rules of every stage."""

import math
import tracemalloc

import numpy as np
import pytest
from all_links import LINKS
from scipy import special
from support import feed, message, observe, q_function, slow, through

import sdrtool as sdr
from sdrtool import SdrtoolError, build_stage

# Each has its transmitter, its ideal receiver, and their options.
WAVEFORMS = {
    "frames": ("mod", "sync", {}),
    "ofdm": ("ofdm-tx", "ofdm-rx", {}),
    "carrier": ("mod", "sync", {"sps": 4}),
    "spread": ("spread", "despread", {"code": "barker", "length": 13, "sps": 2}),
}
every_waveform = pytest.mark.parametrize("waveform", WAVEFORMS)
UNDONE = {
    "cfo": "-210k",
    "drift": "30k",
    "phase": 100,
    "phase_noise": 500,
    "pll_noise": 20,
    "gain": 30,
    "gain_steps": 10,
    "gain_step_rate": 900,
    "dc": "3-2j",
    "delay": 40_000,
    "seed": 1,
}


def sent_symbols(waveform, count=4, size=60, **options):
    frames = through("frame", test=count, size=size, scheme="16qam", fec="none", **options)
    transmitter, _, own = WAVEFORMS[waveform]
    return through("sync", frames, bare=True), through(transmitter, frames, **own)


def received(waveform, samples, path, channel, **options):
    _, receiver, own = WAVEFORMS[waveform]
    impaired = through("channel", samples, write_truth=path, **own, **channel)
    return through(receiver, impaired, truth=path, **own, **options)


def error_db(symbols, sent):
    return 10 * math.log10(np.mean(abs(symbols - sent) ** 2) + 1e-20)


@every_waveform
@pytest.mark.parametrize(
    "paths",
    [{}, {"taps": "0,0,-1j"}, {"block_fading": True}, {"doppler": 20, "rice": 10}],
    ids=["direct", "late", "block", "doppler"],
)
def test_all_that_the_truth_holds_is_undone(waveform, paths, tmp_path):
    sent, samples = sent_symbols(waveform)
    clock = {} if waveform == "frames" else {"ppm": -3000, "delay": 40_000.4}
    symbols = received(waveform, samples, tmp_path / "t", UNDONE | clock | paths, bare=True)
    assert error_db(symbols, sent) < -40


@every_waveform
def test_reliabilities_are_those_of_the_true_noise_and_echoes(waveform, tmp_path):
    """A bit whose log-likelihood ratio is L is wrong once in 1 + exp(|L|) times."""
    transmitter, _, own = WAVEFORMS[waveform]
    clean = through("frame", test=60, size=150, fec="none")
    channel = {"esn0": 4, "path_delays": "0,3us", "block_fading": True, "gain": 7, "seed": 1}
    frames = received(waveform, through(transmitter, clean, **own), tmp_path / "t", channel)
    ratios = through("demod", frames, llr=True)
    errors = np.count_nonzero(ratios * through("demod", clean, llr=True) < 0)
    assert errors == pytest.approx(special.expit(-abs(ratios)).sum(), rel=4.5 / errors**0.5)


@pytest.mark.parametrize("name", [name for name, link in LINKS.items() if link.preset])
def test_every_preset_has_an_ideal_receiver(name, tmp_path):
    link = LINKS[name]
    data = message(90)
    path = tmp_path / "t"
    faults = {"cfo": 900, "ppm": 30, "delay": 9.5, "taps": "1,0.3j", "esn0": 30, "seed": 1}
    samples = link.transmit(link.frames(data))
    impaired = through("channel", samples, link=name, write_truth=path, **faults)
    frames = through(link.receivers[-1], impaired, link=name, truth=path)
    assert through("deframe", frames, link=name).tobytes() == data


@every_waveform
@pytest.mark.parametrize(
    "channel",
    [
        {"ebn0": 8, "block_fading": True, "ppm": 25, **UNDONE},
        {"snr": 8, "profile": "etu", "doppler": 90, "seed": 1},
    ],
    ids=["block", "doppler"],
)
def test_how_the_input_is_cut_changes_neither_truth_nor_frames(waveform, channel, tmp_path):
    _, receiver, own = WAVEFORMS[waveform]
    _, samples = sent_symbols(waveform, count=3)
    results = set()
    for block_size in None, 997:
        path = tmp_path / f"truth-{block_size}"
        stage = build_stage("channel", write_truth=path, **own, **channel)
        impaired = feed(stage, samples, block_size)
        frames = feed(build_stage(receiver, truth=path, **own), impaired, block_size)
        results.add((path.read_bytes(), impaired.tobytes(), frames.tobytes()))
    assert len(results) == 1
    assert impaired.tobytes() == through("channel", samples, **own, **channel).tobytes()


@every_waveform
def test_a_frame_comes_out_before_the_input_ends(waveform, tmp_path):
    _, receiver, own = WAVEFORMS[waveform]
    sent, samples = sent_symbols(waveform, count=1)
    impaired = build_stage("channel", write_truth=tmp_path / "t", snr=20, **own).process(samples)
    symbols = build_stage(receiver, truth=tmp_path / "t", bare=True, **own).process(impaired)
    assert symbols.size == sent.size


@every_waveform
def test_a_burst_that_the_channel_got_only_part_of_is_counted_lost(waveform, tmp_path):
    _, samples = sent_symbols(waveform, count=1, size=900)
    half = samples[: samples.size * 2 // 3]
    frames = received(waveform, np.concatenate([half, samples, half]), tmp_path / "t", {})
    assert [it["crc_ok"] for it in observe("deframe", frames).reports] == [False, True, False]


@pytest.mark.parametrize("waveform", ["ofdm", slow("carrier"), slow("spread"), slow("frames")])
def test_a_long_frame_is_received_in_pieces(waveform, tmp_path):
    sent, samples = sent_symbols(waveform, count=2, size=65_000)
    channel = {"doppler": 5, "rice": 10, "phase_noise": 50, "seed": 1}
    assert error_db(received(waveform, samples, tmp_path / "t", channel, bare=True), sent) < -40


@pytest.mark.verify
def test_memory_is_flat_in_a_long_stream_and_a_long_gap(tmp_path):
    _, samples = sent_symbols("ofdm", count=50)
    channel = build_stage("channel", write_truth=tmp_path / "t", snr=9, doppler=900, pll_noise=3)
    receiver = build_stage("ofdm-rx", truth=tmp_path / "t")
    peaks = []
    tracemalloc.start()
    for block in samples, samples, samples, np.zeros_like(samples):
        tracemalloc.reset_peak()
        for _ in range(40):
            receiver.process(channel.process(block))
        peaks.append(tracemalloc.get_traced_memory()[1])
    tracemalloc.stop()
    assert max(peaks[2:]) < 1.1 * max(peaks[:2])


@every_waveform
def test_a_scaled_and_turned_input_is_still_received_at_unit_gain(waveform, tmp_path):
    sent, samples = sent_symbols(waveform)
    symbols = received(waveform, samples * np.complex64(0.2j), tmp_path / "t", {}, bare=True)
    assert error_db(symbols, sent) < -40


def test_a_phase_that_is_left_in_costs_what_the_textbook_says():
    link = (
        sdr.Frame(test=100, fec="none", scheme="bpsk")
        | sdr.Channel(ebn0=6, phase=45, cfo=500, seed=1)
        | sdr.Sync(truth="auto", uncorrected="phase")
        | sdr.Ber()
    )
    assert link().ber == pytest.approx(q_function(math.sqrt(10**0.6)), rel=0.04)


@pytest.mark.parametrize(
    ("waveform", "faults", "samples_a_symbol"),
    [("frames", "cfo", 1), ("carrier", "cfo", 4 * 32 / 31), ("spread", "cfo,phase", 26)],
)
def test_an_offset_that_is_left_in_turns_the_symbols(waveform, faults, samples_a_symbol, tmp_path):
    sent, samples = sent_symbols(waveform, count=1, size=500)
    symbols = received(
        waveform, samples, tmp_path / "t", {"cfo": 90}, bare=True, uncorrected=faults
    )
    slope, _ = np.polyfit(np.arange(sent.size), np.unwrap(np.angle(symbols / sent)), 1)
    assert slope == pytest.approx(2 * np.pi * 90e-6 * samples_a_symbol, rel=0.01)


def test_a_clock_that_is_left_in_turns_each_subcarrier_by_its_own_rate(tmp_path):
    sent, samples = sent_symbols("ofdm", count=2, size=1196)
    symbols = received("ofdm", samples, tmp_path / "t", {"ppm": 40}, bare=True, uncorrected="clock")
    phases = np.angle(symbols / sent).reshape(2, 50, 48)
    carriers = np.setdiff1d(np.arange(-26, 27), [-21, -7, 0, 7, 21])
    for frame in phases:
        slopes, _ = np.polyfit(np.arange(50), frame, 1)
        assert slopes == pytest.approx(2 * np.pi * carriers / 64 * 80 * 40e-6, abs=1e-4)
    # Each burst starts on time.
    assert phases[0] == pytest.approx(phases[1], abs=0.03)


def test_a_detector_of_ones_own_is_given_the_true_channel_and_noise():
    residuals = []

    def soft_bpsk(grid, h):
        y, h = grid.y[:, 0], h[:, 0, 0]
        bins = np.exp(-2j * np.pi * grid.frequencies)
        # The FFT window starts some whole number of samples into the prefix.
        early = [(0.8 + 0.6j * bins) * bins**samples for samples in range(17)]
        assert min(abs(h - it).max() for it in early) < 1e-4
        residuals.append(np.mean((y * h.conj()).imag ** 2 / abs(h) ** 2 / grid.n0[:, 0]))
        return (4 * (y * h.conj()).real / grid.n0[:, 0])[:, None, :, None]

    sent = sdr.Frame(test=20, scheme="bpsk", size=100) | sdr.OfdmTx()
    link = sent | sdr.Channel(ebn0=4, taps="0.8,0.6j", seed=1)
    theirs = (link | sdr.OfdmRx(truth="auto", detector=soft_bpsk) | sdr.Ber())()
    ours = (link | sdr.OfdmRx(truth="auto") | sdr.Ber())()
    assert (theirs.raw_ber, theirs.bit_errors) == (ours.raw_ber, ours.bit_errors)
    assert np.mean(residuals) == pytest.approx(0.5, rel=0.05)


@every_waveform
def test_a_constellation_of_ones_own_is_received(waveform, tmp_path):
    transmitter, _, own = WAVEFORMS[waveform]
    points = np.array([-3, -1, 3, 1]) * np.exp(0.3j)
    samples = through(transmitter, through("frame", b"four levels", scheme=points), **own)
    channel = {"ebn0": 30, "block_fading": True, "seed": 1}
    frames = received(waveform, samples, tmp_path / "t", channel, scheme=points)
    assert through("deframe", frames, scheme=points).tobytes() == b"four levels"


def test_auto_tells_the_channel_the_layout_and_allows_a_stage_between():
    link = (
        sdr.Frame(test=20, size=100)
        | sdr.OfdmTx(fft=128, cp=9)
        | sdr.Channel(ebn0=12, seed=1)
        | (lambda samples: samples * np.complex64(0.5))
        | sdr.OfdmRx(fft=128, cp=9, truth="auto")
        | sdr.Ber()
    )
    with pytest.warns(UserWarning, match="knows nothing of what a stage between them does"):
        assert link().frames == 20


@pytest.mark.parametrize(
    ("before", "complaint"),
    [
        (sdr.OfdmTx(), "needs a channel before it"),
        (sdr.OfdmTx() | sdr.Channel(cfo=5) | sdr.Channel(snr=9), "only one channel"),
        (sdr.OfdmTx() | sdr.Channel(snr=9) | sdr.Slice(samples=900), "cut, resampled"),
        (sdr.OfdmTx(fft=256) | sdr.Channel(snr=9), "no header is found"),
        (sdr.Spread() | sdr.Channel(snr=9), "give --truth to `sdrtool despread`"),
    ],
)
def test_auto_refuses_a_chain_whose_truth_it_cannot_know(before, complaint):
    with pytest.raises(SdrtoolError, match=complaint):
        (sdr.Frame(test=2, size=50) | before | sdr.OfdmRx(truth="auto"))()
