"""The single carrier's bursts: the measured figures of docs/carrier.md, and what they withstand."""

import pytest
from accuracy import receivers
from accuracy.measure import assert_inside, assert_near, ber_of, failed_share
from accuracy.receivers import FrameLink

verify = pytest.mark.verify

# A direct path and four echoes, in samples at 4 a symbol.
ECHOES = {"taps": [1, 0.2, 0.08, 0.5, 0.4], "tap_delays": [0, 0.25, 3.25, 4, 6.3]}
LOSS_DB = {
    "bpsk": 0.00,
    "qpsk": 0.01,
    "8psk": 0.02,
    "16qam": 0.02,
    "64qam": 0.04,
    "256qam": 0.10,
    "dbpsk": 0.00,
    "dqpsk": 0.00,
}


def bursts(preset=None, eq=None, **waveform):
    """A link on which `sync` is told only what is given here."""
    receiver = ("sync", {"eq": eq, **waveform})
    return FrameLink([("mod", {"sps": 4, **waveform})], {}, [receiver], preset)


def failed(result):
    return result["frames_lost"] + result["frame_errors"]


def quick_and_long(quick, long):
    return pytest.mark.parametrize("frames", [quick, pytest.param(long, marks=verify)])


@verify
@pytest.mark.parametrize("scheme", LOSS_DB)
def test_the_loss_against_theory(scheme):
    result = receivers.carrier(scheme, 1e-3, frames=2000)
    assert_near(result.loss_db, LOSS_DB[scheme], 0.05, f"the loss of {scheme}")
    assert result.lost == 0


@pytest.mark.parametrize(("frames", "most"), [(100, 1e-5), pytest.param(1500, 1e-6, marks=verify)])
def test_16qam_through_static_echoes(frames, most):
    faults = {"snr": 25, "cfo": 2416, "ppm": 20, **ECHOES}
    result = bursts("16qam-rrc").count_errors(frames, faults)
    assert result["frames_lost"] == 0
    assert_inside(ber_of(result), 0, most, "the BER")


@pytest.mark.parametrize(("frames", "most"), [(250, 0.03), pytest.param(1200, 0.01, marks=verify)])
@pytest.mark.parametrize("doppler_hz", [5, 70])
@pytest.mark.parametrize("preset", ["qpsk-rrc", "16qam-rrc"])
def test_relocks_after_every_etu_fade(preset, doppler_hz, frames, most):
    faults = {"profile": "etu", "doppler": doppler_hz, "snr": 30}
    result = bursts(preset).count_errors(frames, faults, fec="conv", size=256)
    assert_inside(failed_share(result), 0, most, f"the frame loss of {preset} at {doppler_hz} Hz")


@pytest.mark.parametrize("preamble", ["barker", "pn", "zadoff-chu"])
@pytest.mark.parametrize("offset", [-0.1, -1 / 13, -0.031, 0, 0.055, 0.1])
def test_acquires_a_tenth_of_the_symbol_rate(preamble, offset):
    faults = {"snr": 0, "cfo": 250e3 * offset, "delay": 1.3}
    assert failed(bursts(preamble=preamble).count_errors(20, faults, fec="conv", size=100)) == 0


def test_equal_echoes_are_not_taken_for_another_offset():
    # At 1 / 13 of the symbol rate off they can add up, so the highest peak alone loses 40 %.
    faults = {"snr": -3, "cfo": 5e3, "taps": "1,0,0,0.9j,0,0,0,-0.8"}
    result = bursts(sps=2).count_errors(300, faults, size=20, scheme="bpsk", fec="ldpc")
    assert result["frames_lost"] < 85  # about 57, give or take 7


def test_headers_are_read_through_fades_as_short_as_they_are():
    faults = {"snr": 10, "doppler": 1000}
    result = bursts().count_errors(200, faults, size=20, scheme="bpsk", fec="conv")
    assert result["frames_lost"] < 10  # About 2 are lost. Release 0.1.0 loses 83.


@pytest.mark.parametrize("preset", ["dbpsk", "qpsk-rrc", "16qam-rrc"])
@pytest.mark.parametrize("cfo_hz", [-10e3, 10e3])
def test_presets_acquire_ten_kilohertz(preset, cfo_hz):
    link = FrameLink([("mod", {})], {"cfo": cfo_hz, "ppm": 4}, [("sync", {})], preset)
    assert failed(link.count_errors(4, {"snr": 20})) == 0


def test_each_equaliser_has_its_place():
    def ber(eq):
        faults = {"snr": 17, "cfo": 2416, **ECHOES}
        return bursts(eq=eq).count_errors(30, faults, scheme="16qam", fec="none")["ber"]

    assert ber("none") > 0.1
    assert 2 * ber("auto") < ber("lms") < ber("cma") < 0.01


@quick_and_long(40, 400)
@pytest.mark.parametrize(
    ("scheme", "ebn0_db"), [("bpsk", 2.5), ("qpsk", 2.5), ("8psk", 4), ("16qam", 5), ("64qam", 8)]
)
def test_no_cycle_slips_where_ldpc_just_works(scheme, ebn0_db, frames):
    frame = {"scheme": scheme, "fec": "ldpc"}
    blind = bursts().count_errors(frames, {"ebn0": ebn0_db, "cfo": -20e3, "ppm": 50}, **frame)
    ideal = receivers.symbols.count_errors(frames, {"ebn0": ebn0_db - 0.3}, **frame)
    assert failed(blind) <= failed(ideal) + frames // 100


@quick_and_long(150, 1000)
def test_the_header_does_not_limit_the_weakest_mode(frames):
    faults = {"ebn0": 1.2, "cfo": 25e3}
    result = bursts().count_errors(frames, faults, scheme="bpsk", fec="ldpc", size=100)
    assert result["frames_lost"] <= 0.01 * frames


@pytest.mark.parametrize("ppm", [-300, 100])
def test_the_longest_frame_keeps_its_clock_and_carrier(ppm):
    faults = {"snr": 26, "ppm": ppm, "cfo": 3e3, "drift": 300, "phase_noise": 0.2}
    assert failed(bursts().count_errors(2, faults, scheme="64qam", fec="none", size=65535)) == 0


def test_follows_phase_noise():
    faults = {"snr": 20, "phase_noise": 3}
    assert failed(bursts().count_errors(20, faults, scheme="16qam", fec="none")) == 0
