"""The front end takes out tones, impulses, neighbours and images, and touches nothing else."""

from functools import cache

import numpy as np
import pytest
from support import feed, noise, observe, slow, through

from sdrtool import SdrtoolError, build_stage

NARROW = {"fft": 128, "carriers": "-26..-1,1..26"}
# Each has its transmitter and receiver, their options, and an SNR with some dB to spare.
LINKS = {
    "ofdm": ("ofdm-tx", "ofdm-rx", {}, 15),
    "narrow": ("ofdm-tx", "ofdm-rx", NARROW, 15),
    "wifi": ("ofdm-tx", "ofdm-rx", {"link": "wifi"}, 15),
    "gnuradio": ("ofdm-tx", "ofdm-rx", {"link": "gnuradio-ofdm"}, 25),
    "carrier": ("mod", "sync", {"sps": 4}, 10),
    "spread": ("spread", "despread", {}, -10),
}
SIZE = 100


@cache
def sent(name, count):
    transmitter, _, options, _ = LINKS[name]
    frames = through("frame", test=count, size=SIZE, link=options.get("link"))
    return through(transmitter, frames, **options)


def air(name, count=8, delay=700.3, **faults):
    channel = {"snr": LINKS[name][3], "cfo": 1500, "signal_power": 0, "seed": 1, **faults}
    return through("channel", np.pad(sent(name, count), (0, 300)), delay=delay, **channel)


def received(name, samples, **own):
    """What the receiver gave, with the number of frames that pass their CRC as `good`."""
    _, receiver, options, _ = LINKS[name]
    result = observe(receiver, samples, **options, **own)
    result.good = sum(it["crc_ok"] for it in observe("deframe", result.output).reports)
    return result


def column(result, key):
    return np.array([report[key] for report in result.reports])


def tone(count, cycles, level_db):
    return (10 ** (level_db / 20) * np.exp(2j * np.pi * cycles * np.arange(count))).astype("c8")


@pytest.mark.parametrize(
    ("name", "count", "level_db", "cycles"),
    [
        ("ofdm", 8, 10, 0.133),
        ("ofdm", 8, 40, -0.46),
        ("wifi", 8, 10, 0.05),
        ("carrier", 4, 5, -0.053),
        ("spread", 1, 25, 0.053),
    ],
)
def test_a_tone_is_taken_out_and_reported(name, count, level_db, cycles):
    samples = air(name, count)
    snr_db = column(received(name, samples), "snr_db").mean()
    samples += tone(samples.size, cycles, level_db)
    result = received(name, samples)
    assert result.good == count > received(name, samples, protect="impulses,iq").good
    rate_hz = 20e6 if name == "wifi" else 1e6
    assert column(result, "tone_hz") / rate_hz == pytest.approx(cycles, abs=2e-5)
    assert column(result, "tone_db").mean() == pytest.approx(level_db, abs=1)
    assert column(result, "snr_db").mean() == pytest.approx(snr_db, abs=1)
    assert "found a tone at" in result.summary


def test_several_tones_of_which_one_drifts_and_one_comes_and_goes():
    samples = air("ofdm", 30)
    n = np.arange(samples.size)
    is_on = n // 9000 % 2 == 0
    samples += tone(n.size, 0.2, 15) * np.exp(1j * np.pi * 5e-8 * n**2)
    samples += tone(n.size, -0.11, 8) * is_on
    result = received("ofdm", samples)
    assert result.good == 30
    middles = column(result, "start") + sent("ofdm", 30).size / 60
    assert column(result, "tone_hz") == pytest.approx(200e3 + 0.05 * middles, abs=100)
    assert 10 < sum(it.get("tones") == 2 for it in result.reports) < 22


@pytest.mark.parametrize(("name", "count"), [("ofdm", 8), ("carrier", 4), ("spread", 1)])
@pytest.mark.parametrize("is_hidden", [False, True], ids=["alone", "hidden"])
def test_impulses_are_blanked_and_counted(name, count, is_hidden):
    hidden_by = {"tone": 35, "dc": 0 if name == "spread" else 30}  # That needs `sync` for DC.
    samples = air(name, count, **(hidden_by if is_hidden else {}))
    starts = np.arange(1500, samples.size - 8, 997)
    level = 1e5 if name == "spread" else 1e3
    samples[starts[:, None] + np.arange(8)] += noise(starts.size * 8, level).reshape(-1, 8)
    result = received(name, samples)
    assert result.good == count > received(name, samples, protect="tones").good
    length = sent(name, count).size // count - 256
    for report in result.reports:
        within = np.count_nonzero((starts > report["start"]) & (starts < report["start"] + length))
        assert abs(report["impulses"] - within) <= 1


@pytest.mark.parametrize(("name", "level_db"), [("narrow", 25), ("carrier", 55)])
def test_a_neighbour_is_filtered_out_and_reported(name, level_db):
    samples = air(name, 4, adjacent=level_db, adjacent_freq="-370k", adjacent_width="180k")
    result = received(name, samples)
    assert result.good == 4 > received(name, samples, protect="none").good
    assert column(result, "adjacent_hz") == pytest.approx(-370e3, abs=20e3)
    assert column(result, "adjacent_db") == pytest.approx(level_db, abs=2)


@pytest.mark.parametrize("name", ["ofdm", "carrier"])
@pytest.mark.parametrize("cfo_hz", [0, 5000])
def test_iq_imbalance_is_corrected_and_reported(name, cfo_hz):
    samples = air(name, 30, snr=25, cfo=cfo_hz, iq_gain=1.5, iq_phase=-8, delay=3000)
    result = received(name, samples)
    # The gaps alone give 8000 samples, and so deviations of 0.1 dB and 0.65 degrees.
    assert result.reports[-1]["iq_gain_db"] == pytest.approx(1.5, abs=0.35)
    assert result.reports[-1]["iq_phase_deg"] == pytest.approx(-8, abs=2.3)
    assert column(result, "snr_db")[-10:].mean() == pytest.approx(25, abs=1)
    assert column(received(name, samples, protect="none"), "snr_db").mean() < 21


def test_a_tone_and_its_image_both_go():
    result = received("ofdm", air("ofdm", 20, tone=30, iq_gain=1, iq_phase=5))
    assert result.good == 20
    assert "iq_gain_db" in result.reports[-1] and "tones" not in result.reports[-1]
    assert column(result, "snr_db")[-8:].mean() == pytest.approx(15, abs=0.5)


@pytest.mark.parametrize("name", ["ofdm", "narrow", "carrier"])
def test_one_frame_at_the_very_start_is_protected(name):
    faults = {"adjacent": 20} if name == "narrow" else {"tone": 8, "tone_freq": "70k"}
    assert received(name, air(name, 1, delay=0, **faults)).good == 1


@pytest.mark.parametrize("options", [{}, {"filter": True}], ids=["plain", "filtered"])
def test_the_samples_of_sync_are_protected(options):
    synchronised = observe("sync", air("ofdm", tone=15), **options)
    assert column(synchronised, "tone_hz") == pytest.approx(100e3, abs=50)
    assert "found a tone" in synchronised.summary
    assert received("ofdm", synchronised.output, protect="none").good == 8


def assert_untouched(name, samples):
    _, receiver, options, _ = LINKS[name]
    protected = through(receiver, samples, **options)
    assert protected.size
    assert protected.tobytes() == through(receiver, samples, **options, protect="none").tobytes()


@pytest.mark.parametrize("name", ["ofdm", "wifi", "gnuradio", "carrier", slow("spread")])
@pytest.mark.parametrize("snr_db", [None, 30])
def test_the_same_flat_bpsk_frame_again_and_again_is_no_fault(name, snr_db):
    transmitter, _, options, _ = LINKS[name]
    scheme = {} if name == "gnuradio" else {"scheme": "bpsk"}
    frame = through("frame", bytes(60), link=options.get("link"), **scheme)
    burst = through(transmitter, frame, **options)
    bursts = np.tile(burst, 45_000 // burst.size + 1)
    assert_untouched(name, through("channel", bursts, snr=snr_db, seed=1))


def test_short_strong_frames_out_of_noise_are_no_impulses():
    acknowledgement = through("ofdm-tx", through("frame", bytes(10), link="wifi"), link="wifi")
    bursts = np.tile(np.pad(acknowledgement, (1111, 0)), 20)
    assert_untouched("wifi", bursts + noise(bursts.size, 1e-5))


@pytest.mark.parametrize("name", ["ofdm", "carrier"])
@pytest.mark.parametrize("period", [1, 2, 200])
def test_bare_symbols_may_be_a_tone_or_impulses(name, period):
    transmitter, _, options, _ = LINKS[name]
    symbols = (np.arange(9000) % period == 0) * np.complex64(period**0.5)
    bursts = through(transmitter, symbols, bare=True, **options)
    assert_untouched(name, through("channel", bursts, snr=25, cfo=3000, seed=1))


def test_the_transmitters_image_is_not_the_receivers():
    skewed = through("channel", sent("ofdm", 30), iq_gain=1, iq_phase=5)
    assert_untouched("ofdm", through("channel", skewed, snr=25, cfo=700, seed=1))


@pytest.mark.parametrize("receiver", ["ofdm-rx", "sync"])
def test_with_every_fault_the_cuts_change_nothing(receiver):
    faults = {"tone": 5, "adjacent": 10, "impulses": 30, "impulse_rate": 300, "iq_gain": 2}
    samples = np.concatenate([noise(3000, 0.03), air("narrow", 8, **faults)])

    def run(block_size):
        stage, reports = build_stage(receiver, **NARROW), []
        stage.on_report = reports.append
        return feed(stage, samples, block_size).tobytes(), reports, stage.summary()

    whole = run(None)
    assert all(it in whole[2] for it in ("tone", "neighbour", "impulse", "IQ"))
    assert whole == run(97) == run(5003)


def test_a_frame_under_faults_comes_out_within_its_gap():
    bursts = through("channel", sent("narrow", 3), snr=15, tone=10, adjacent=15, seed=1)
    stage = build_stage("ofdm-rx", **NARROW)
    assert all(stage.process(burst).size for burst in bursts.reshape(3, -1))


def test_slips_are_refused():
    with pytest.raises(SdrtoolError, match="did you mean tones"):
        build_stage("ofdm-rx", protect="tone")
    with pytest.raises(SdrtoolError, match="is for bursts"):
        build_stage("sync", continuous=True, sps=4, protect="tones")
