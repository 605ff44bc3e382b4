"""The transmitter against docs/ofdm.md, worked out here with numpy's FFT."""

import numpy as np
import pytest
from frame_format import modulate, stream_bits
from support import feed, message, through
from waveforms import OFDM_CARRIERS, OFDM_IS_PILOT

from sdrtool import SdrtoolError, build_stage


def qpsk(seed, count):
    return modulate(stream_bits(seed, 2 * count), "qpsk")


def test_a_burst_is_as_documented(level):
    frames = through("frame", test=1, size=100, fec="none")
    burst = through("ofdm-tx", frames)
    assert not burst[-256:].any()
    symbols = burst[:-256].reshape(5 + 6 + 9, 80)
    np.testing.assert_allclose(symbols[:, :16], symbols[:, -16:], atol=1e-6)
    spectra = np.fft.fft(symbols[:, 16:]) * 52**0.5 / 64
    cells = spectra[:, OFDM_CARRIERS]
    assert np.sum(np.abs(spectra) ** 2) == pytest.approx(cells.size, rel=1e-5)
    np.testing.assert_allclose(cells[:5], np.outer([1, 1, -1, 1, 1], qpsk(4, 52)), atol=1e-5)
    np.testing.assert_allclose(cells[5:, OFDM_IS_PILOT].ravel(), qpsk(7, 4 * 15), atol=1e-5)
    data = cells[5:, ~OFDM_IS_PILOT].ravel()
    np.testing.assert_allclose(data[: 288 + 416], frames[128:], atol=1e-5)
    np.testing.assert_allclose(data[288 + 416 :], qpsk(8, 16), atol=1e-5)


@pytest.mark.parametrize("scheme", ["bpsk", "16qam", "256qam"])
@pytest.mark.parametrize("link", ["ofdm-64", "ofdm-1024-split", "ofdm-512-bpsk"])
def test_bursts_have_unit_power(scheme, link):
    frames = through("frame", test=8, size=4000, scheme=scheme)
    samples = through("ofdm-tx", frames, link=link, gap=0)
    assert np.mean(np.abs(samples) ** 2) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("window", [0, 5])
def test_a_burst_sent_in_pieces_is_the_same(window):
    frames = through("frame", message(3000))
    whole = through("ofdm-tx", frames, window=window, gap=0)
    pieces = through("ofdm-tx", frames, window=window, gap=300_000)
    assert pieces.size == whole.size + 3 * 300_000
    np.testing.assert_array_equal(pieces[pieces != 0], whole[whole != 0])


def test_windowing_lowers_the_spectrum_outside_the_band():
    def leakage_db(window):
        samples = through("ofdm-tx", through("frame", test=20), fft=256, window=window, gap=0)
        rows = samples[: samples.size // 2048 * 2048].reshape(-1, 2048) * np.blackman(2048)
        power = (np.abs(np.fft.fft(rows)) ** 2).mean(axis=0)
        return 10 * np.log10(power[960:1088].mean() / power[100:700].mean())

    assert leakage_db(24) < leakage_db(0) - 20


@pytest.mark.parametrize("count", [1, 4096, 10_001])
def test_bare_symbols_come_back(count):
    symbols = np.exp(2j * np.pi * np.random.default_rng(1).random(count)).astype(np.complex64)
    air = through("channel", through("ofdm-tx", symbols, bare=True), snr=40, cfo="5k", seed=1)
    np.testing.assert_allclose(through("ofdm-rx", air, bare=True), symbols, atol=0.06)
    with pytest.raises(SdrtoolError, match="--bare"):
        through("deframe", through("ofdm-rx", air))


def test_bare_output_is_the_payload_of_ordinary_frames():
    frames = through("frame", test=1, scheme="16qam")
    heard = feed(build_stage("ofdm-rx", bare=True), through("ofdm-tx", frames))
    np.testing.assert_allclose(heard, frames[128 + 144 :], atol=2e-3)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"carriers": "1..10,8..20"}, "overlap: bin 8"),
        ({"carriers": "-40..40"}, "outside --fft 64"),
        ({"pilots": "-30,7"}, "pilot -30 is outside the band"),
        ({"carriers": "1,2", "pilots": "1,2"}, "no carrier is left"),
        ({"cp": 65}, "longer than the symbol"),
        ({"window": 17}, "must fit in the prefix"),
        ({"fft": 63, "preamble": "halves"}, "even --fft"),
        ({"training": 1}, "--training 2 or more"),
        ({"pilots": "7", "pilot_spacing": 5}, "not both"),
        ({"fft": 16384, "carriers": "1,2"}, "too few data carriers"),
        ({"estimator": "linear"}, "needs a comb"),
        ({"pilots": "none", "tracking": "pilots"}, "needs some --pilots"),
        ({"link": "wifi", "fft": 128}, "fixed by the standard"),
    ],
)
def test_an_impossible_layout_is_refused_with_the_reason(options, reason):
    with pytest.raises(SdrtoolError, match=reason):
        build_stage("ofdm-rx", **options)
