"""The noise that is asked for is what arrives, on bare symbols, audio and captures too."""

import numpy as np
import program
import pytest
from support import noise, observe, q_function, through

from sdrtool import SdrtoolError


def level_db(samples):
    return 10 * np.log10(np.mean(np.abs(samples) ** 2))


@pytest.mark.parametrize(
    ("transmitter", "options"), [("ofdm-tx", {}), ("mod", {"sps": 2}), ("spread", {})]
)
def test_ebn0_on_bare_symbols_needs_their_bits(transmitter, options):
    air = through(transmitter, np.sign(noise(100).real).astype(np.complex64), bare=True, **options)
    with pytest.raises(SdrtoolError, match="--bits-per-symbol"):
        through("channel", air, ebn0=4)


def test_bare_bpsk_lands_on_the_textbook_curve():
    sent = np.sign(noise(1 << 16).real).astype(np.complex64)
    air = through("channel", through("ofdm-tx", sent, bare=True), ebn0=6, bits_per_symbol=1, seed=1)
    # With pilots alone to follow, the receiver loses up to 1 dB.
    ber = np.mean(np.sign(through("ofdm-rx", air, bare=True).real) != sent.real)
    assert q_function((2 * 10**0.62) ** 0.5) < ber < q_function((2 * 10**0.5) ** 0.5)


@pytest.mark.parametrize("quiet_samples", [3000, 200_000])
def test_snr_goes_by_the_bursts_of_a_capture_that_opens_with_noise(quiet_samples):
    bursts = through("ofdm-tx", through("frame", test=5), gap=4000) * np.float32(0.1)
    capture = np.pad(bursts, (quiet_samples, 0))
    capture += noise(capture.size, 1e-6)
    added = through("channel", capture, snr=10, seed=2) - capture
    assert level_db(added) == pytest.approx(-30, abs=0.2)


def test_a_signal_that_comes_too_late_to_be_measured_gets_a_warning():
    capture = np.concatenate([np.full(100_000, 1e-3j, np.complex64), noise(5000)])
    assert "--signal-power" in observe("channel", capture, snr=10).warnings
    assert not observe("channel", noise(200_000), snr=10).warnings


def test_mono_audio_gets_all_of_its_noise(tmp_path):
    path = tmp_path / "in.wav"
    program.run("tone", real=True, freq="1k", amplitude=0.3, rate="48k", output=path)
    audio = np.frombuffer(program.run("convert", input=path).stdout, np.complex64)
    noisy = np.frombuffer(program.run("channel", input=path, snr=10, seed=1).stdout, np.complex64)
    assert not noisy.imag.any()
    assert level_db(audio) - level_db(noisy - audio) == pytest.approx(10, abs=0.1)
    # A stream does not say whether it is audio or BPSK.
    assert "--noise-kind" in observe("channel", audio, snr=10).warnings
    assert not observe("channel", audio, snr=10, noise_kind="complex").warnings


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({"doppler": 100}, "--doppler"),
        ({"taps": "1,0.5"}, "echoes"),
        ({"ppm": 50}, "--ppm"),
        ({"delay": 0.5}, "fractional delay"),
    ],
)
def test_what_plain_frames_cannot_survive_gets_a_warning(options, fault):
    frames = through("frame", test=2)
    assert fault in observe("channel", frames, snr=30, **options).warnings
    assert not observe("channel", through("ofdm-tx", frames), snr=30, **options).warnings
    assert not observe("channel", frames, snr=30, block_fading=True, delay=3).warnings
