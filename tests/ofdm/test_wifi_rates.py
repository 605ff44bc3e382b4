"""Wi-Fi from captures at other rates than its own, and 802.11p."""

import struct

import numpy as np
import pytest
from program import run
from support import message, noise, observe, shared_path, through

WIDTHS_HZ = {"wifi": 20e6, "wifi-p10": 10e6, "wifi-p5": 5e6}
DELAY_SAMPLES = 4000


def captured(link, rate_hz, mbps=54, **faults):
    """It is resampled by the DFT, which shares nothing with the receiver's filter."""
    sent = through("ofdm-tx", through("frame", message(300), link=link, mbps=mbps), link=link)
    air = through("channel", sent, link=link, delay=DELAY_SAMPLES, snr=35, seed=1, **faults)
    return by_dft(air, rate_hz / WIDTHS_HZ[link])


def by_dft(samples, ratio):
    spectrum = np.fft.fft(samples, 500 * (samples.size // 500 + 2))
    zeros = np.zeros(round(spectrum.size * (ratio - 1)))
    return np.fft.ifft(np.insert(spectrum, spectrum.size // 2, zeros)).astype(np.complex64) * ratio


@pytest.mark.parametrize(
    ("link", "rate_hz", "mbps"),
    [
        ("wifi", 20.48e6, 54),
        ("wifi", 25e6, 54),
        ("wifi", 40e6, 54),
        ("wifi", 61.44e6, 54),
        ("wifi-p10", 10e6, 27),
        ("wifi-p10", 20e6, 27),
        ("wifi-p5", 5e6, 13.5),
        ("wifi-p5", 40e6, 13.5),
    ],
)
def test_times_offsets_and_bit_rates_are_true(link, rate_hz, mbps):
    width_hz = WIDTHS_HZ[link]
    heard = observe("ofdm-rx", captured(link, rate_hz, cfo=width_hz / 90), link=link, rate=rate_hz)
    (report,) = heard.reports
    assert report["start"] * width_hz / rate_hz == pytest.approx(DELAY_SAMPLES, abs=1)
    assert report["cfo_hz"] == pytest.approx(width_hz / 90, rel=0.01)
    assert observe("deframe", heard.output).reports[0]["start"] == report["start"]
    pcap = through("deframe", heard.output, pcap=True).tobytes()
    assert struct.unpack_from("<II", pcap, 24) == (0, round(1e6 * DELAY_SAMPLES / width_hz))
    assert pcap[24 + 16 + 9] == 2 * mbps
    assert pcap[-304:-4] == message(300)


def test_the_snr_is_over_the_captures_band():
    air = captured("wifi", 80e6, mbps=6)
    (report,) = observe("ofdm-rx", air + noise(air.size, 0.1), link="wifi", rate="80M").reports
    assert report["snr_db"] == pytest.approx(10, abs=0.7)


def test_the_next_channel_does_not_alias_into_it():
    air = captured("wifi", 60e6, mbps=24)
    other = np.roll(air, 700) * np.exp(2j * np.pi * 25 / 60 * np.arange(air.size))
    frames = through("ofdm-rx", air + other.astype(np.complex64), link="wifi", rate="60M")
    assert through("deframe", frames).tobytes() == message(300)


def test_the_rate_may_come_from_metadata(tmp_path):
    captured("wifi", 25e6).tofile(tmp_path / "x.cf32")
    run("convert", input=tmp_path / "x.cf32", rate="25M", output=tmp_path / "x.sigmf-data")
    frames = run("ofdm-rx", link="wifi", input=tmp_path / "x.sigmf-data").stdout
    assert through("deframe", np.frombuffer(frames, np.complex64)).tobytes() == message(300)


def test_a_faster_clock_is_still_received():
    link = {"link": "wifi", "rate": "40M"}
    air = through("ofdm-tx", through("frame", message(300), link="wifi", size=100), **link)
    frames = through("ofdm-rx", air, **link)
    assert through("deframe", frames).tobytes() == message(300)
    assert through("deframe", frames, pcap=True)[24 + 16 + 9] == 2 * 12


def test_a_real_capture_gives_the_same_frames_at_a_higher_rate():
    parts = np.fromfile(shared_path("captures/wifi/usrp_cable_48mbps.ci16"), np.int16)
    air = parts.astype(np.float32).view(np.complex64)
    own = through("deframe", through("ofdm-rx", air, link="wifi"))
    higher = through("deframe", through("ofdm-rx", by_dft(air, 1.25), link="wifi", rate="25M"))
    assert own.size and higher.tobytes() == own.tobytes()
