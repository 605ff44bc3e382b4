"""Finding signals, against scenes whose truth is known and other people's recordings."""

import json

import numpy as np
import program
import pytest
from scipy import fft, stats
from support import feed, message, noise, shared_path, shell

import sdrtool as sdr
from scripts.scenes import RATE_HZ, make_scene, match


def scan(samples, rate=1e6, **options):
    return sdr.Scan(rate=rate, **options)(np.asarray(samples, np.complex64))


def shifted(samples, cycles):
    return samples * np.exp(2j * np.pi * cycles * np.arange(samples.size))


def carrier(sps=20, size=200, seed=1):
    return np.trim_zeros((sdr.Frame() | sdr.Mod(sps=sps))(message(size, seed)))


def placed(size, *bursts):
    samples = noise(size, 1e-3).astype(complex)
    for start, burst in bursts:
        samples[start : start + burst.size] += burst
    return samples


def through_a_receiver(samples, seed):
    """A sloping floor, a filter's skirts, an IQ image, a DC offset and 8 bits."""
    cycles = fft.fftfreq(samples.size)
    gain = 10 ** (np.random.default_rng(seed).uniform(-6, 6) * cycles / 20)
    gain /= np.sqrt(1 + (cycles / 0.47) ** 40)
    filtered = fft.ifft(fft.fft(samples) * gain.astype(np.float32))
    faulty = filtered + 0.03 * filtered.conj() + (1 + 0.7j)
    return np.round(faulty * (20 / faulty.std())) / 128


def score(seeds, size=1 << 20, is_faulty=False):
    """How many signals there are, are found, and have all their figures right; and false ones."""
    count = found = right = false = 0
    for seed in seeds:
        scene = make_scene(seed, size)
        samples = through_a_receiver(scene.samples, seed) if is_faulty else scene.samples
        lines, others = match(scene, scan(samples, RATE_HZ))
        count += len(lines)
        false += len(others)
        for signal, line in zip(scene.signals, lines, strict=True):
            found += line is not None
            right += line is not None and is_right(line, signal)
    return count, found, right, false


def is_right(line, signal):
    has_width = signal.kind == "tone" or abs(line.bandwidth_hz / signal.bandwidth_hz - 1) < 0.2
    has_baud = not signal.baud or abs((line.baud or 0) / signal.baud - 1) < 0.01
    return line.kind == signal.kind and has_width and has_baud


def test_a_few_scenes_through_a_receiver():
    count, found, right, false = score(range(2), 1 << 19, is_faulty=True)
    assert (found, false) == (count, 0) and right >= 0.85 * count


@pytest.mark.verify
@pytest.mark.parametrize("is_faulty", [False, True])
def test_the_figures_of_the_manual(is_faulty):
    scenes = 150
    count, found, right, false = score(range(1000, 1000 + scenes), is_faulty=is_faulty)
    print(f"{count} signals: {found} found, {right} right, {false} false")
    assert stats.binomtest(found, count).proportion_ci().low > 0.98
    assert stats.binomtest(right, count).proportion_ci().low > 0.9
    assert false < scenes / 10


def test_a_senders_bursts_are_one_line_with_its_time_place_and_snr():
    burst = shifted(carrier(), 0.2) * 0.1
    starts = [50_000, 1_030_000, 1_300_000]  # The second lies across the end of a segment.
    samples = placed(1_400_000, *((start, burst) for start in starts))
    (line,) = scan(samples)
    assert np.allclose(line.burst_spans, [[start, burst.size] for start in starts], atol=200)
    assert line.duration_s * 1e6 == pytest.approx(starts[-1] + burst.size - starts[0], abs=300)
    assert line.centre_offset_hz == pytest.approx(200e3, abs=500)
    assert line.bandwidth_hz == pytest.approx(1.17 * 50e3, rel=0.03)  # This is 99 % at 0.35.
    snr = np.mean(abs(burst) ** 2) / (1e-3 * line.bandwidth_hz / 1e6)
    assert line.snr_db == pytest.approx(10 * np.log10(snr), abs=0.3)

    stage = sdr.build_stage("scan", json=True, bursts=True)
    each = feed(stage, samples.astype(np.complex64), block_size=77_777).tobytes().splitlines()
    assert [json.loads(it)["burst_spans"][0] for it in each] == line.burst_spans


def test_two_like_signals_that_keep_time_stay_two():
    samples = placed(
        200_000, *((9000, shifted(carrier(seed=n), 0.1 + 0.15 * n) * 0.1) for n in range(2))
    )
    assert sorted(round(it.centre_offset_hz, -4) for it in scan(samples)) == [100e3, 250e3]


@pytest.mark.parametrize(
    ("transmitter", "options", "spacing"), [(sdr.Mod, {"sps": 2}, 0.08), (sdr.OfdmTx, {}, 0.1)]
)
def test_close_neighbours_that_keep_time_are_parted(transmitter, options, spacing):
    chain = sdr.Frame() | transmitter(**options) | sdr.Resample(rate=1e5, to=1e6)
    bursts = [shifted(chain(message(200, n)), 0.1 + spacing * n) * 0.1 for n in range(2)]
    lines = scan(placed(100_000, *((9000, it) for it in bursts)))
    assert [round(it.centre_offset_hz, -3) for it in lines] == [100e3, 100e3 + spacing * 1e6]
    assert all(it.waveform for it in lines)


def test_the_tones_of_wide_fsk_are_one_signal():
    frames = sdr.Frame(link="cc1101")(message(30))
    burst = sdr.FskTx(link="cc1101", baud=5e3, deviation=60e3)(frames)
    (line,) = scan(placed(150_000, (20_000, shifted(burst, -0.2))))
    assert line.kind == "fsk" and line.centre_offset_hz == pytest.approx(-200e3, abs=5e3)


@pytest.mark.parametrize("size", [100, 3000, 300_000])
def test_a_receivers_own_noise_holds_no_signal(size):
    assert scan(through_a_receiver(noise(size), seed=size)) == []


@pytest.mark.verify
def test_noise_raises_fewer_false_alarms_than_is_stated():
    chance, trials = 0.1, 100
    alarms = sum(bool(scan(noise(10**6, seed=n), false_alarm=chance)) for n in range(trials))
    assert alarms <= chance * trials


@pytest.mark.parametrize("frames", [1, 20])
@pytest.mark.parametrize("gap", [0, 256])
def test_a_file_with_no_noise_that_one_signal_fills(frames, gap):
    (line,) = scan((sdr.Frame(test=frames) | sdr.OfdmTx(gap=gap))())
    assert line.kind == "ofdm" and line.bandwidth_hz == pytest.approx(52 / 64 * 1e6, rel=0.1)


@pytest.mark.parametrize(("cutoff_hz", "shift_hz"), [(150e3, 0), (290e3, 0), (290e3, 230e3)])
def test_a_burst_in_noise_that_a_channel_filter_has_narrowed(cutoff_hz, shift_hz):
    samples = placed(200_000, (60_000, shifted(carrier(sps=40, size=50), 0.04) * 0.03))
    moved = sdr.Filter(low_pass=cutoff_hz) | sdr.Shift(by=shift_hz)
    (line,) = scan(moved(samples.astype(np.complex64)))
    assert line.centre_offset_hz == pytest.approx(40e3 + shift_hz, abs=1e3)


def test_real_samples_have_no_mirrored_twin():
    (line,) = scan(placed(100_000, (9000, shifted(carrier(), 0.2) * 0.1)).real)
    assert line.centre_offset_hz == pytest.approx(200e3, abs=1e3)


@pytest.mark.parametrize("size", [0, 1, 63, 64, 65, 5000])
def test_silence_holds_no_signal(size):
    assert scan(np.zeros(size)) == []


def test_more_senders_than_are_held_are_all_listed():
    centres = np.linspace(-0.45, 0.45, 46)[np.arange(46) != 23]
    tones = [(3000 * n, shifted(np.hanning(20_000), it)) for n, it in enumerate(centres)]
    lines = scan(placed(160_000, *tones))
    assert [it.signal for it in lines] == list(range(centres.size))
    assert np.allclose(sorted(it.centre_offset_hz for it in lines), centres * 1e6, atol=300)


def packet_recording(name):
    listed = json.loads(shared_path("captures/packets/expected.json").read_text())["captures"]
    (truth,) = (it for it in listed if it["file"].endswith(name))
    return truth, sdr.load(shared_path(f"captures/packets/{name}")).samples


def only_known_line(samples, rate, truth):
    """Spurs may be listed, but only as what they are."""
    (line,) = (it for it in scan(samples, rate) if it.kind not in ("tone", "unknown"))
    assert line.kind == truth["modulation"]
    assert line.baud == pytest.approx(truth["baud"], rel=0.02)
    assert abs(line.centre_offset_hz - truth["centre_hz"]) < line.bandwidth_hz / 10
    return line


@pytest.mark.parametrize(
    "name",
    [
        "homematic_10k.ci16",
        "homematic_ip_10k.ci8",
        "lucky7_4k8.cf32",
        "radiohead_ook_1k.cu8",
        "enocean_ook_125k.cf32",
    ],
)
def test_other_peoples_packets(name):
    truth, samples = packet_recording(name)
    assert only_known_line(samples, truth["sample_rate"], truth).bursts == len(truth["packets"])


@pytest.mark.parametrize("name", ["radiohead_ook_1k.cu8", "enocean_ook_125k.cf32"])
def test_a_real_recording_that_has_been_resampled(name):
    truth, samples = packet_recording(name)
    rate = truth["sample_rate"]
    only_known_line(sdr.Resample(rate=rate, to=2.4 * rate)(samples), 2.4 * rate, truth)


def test_a_packet_in_a_passband_that_later_noise_has_made_shallow():
    truth, samples = packet_recording("lucky7_4k8.cf32")
    only_known_line(samples + noise(samples.size, 3e-7), truth["sample_rate"], truth)


def test_a_burst_that_overloads_the_radio_keeps_its_width():
    truth, samples = packet_recording("radiohead_ook_1k.cu8")
    only_known_line(samples[64_000:128_000], truth["sample_rate"], truth)


def test_fsk_that_fades_is_not_two_signals_of_ook():
    truth, samples = packet_recording("homematic_ip_10k.ci8")
    noisy = samples[:200_000] + noise(200_000, 0.01)
    (line,) = scan(noisy, truth["sample_rate"])
    assert line.kind == "fsk"


@pytest.mark.parametrize("samples", [5000, 200_000])
def test_a_strong_gated_carrier_is_one_tone_without_its_clicks(samples):
    (line,) = scan(placed(300_000, (20_300, shifted(np.ones(samples), 0.1234))))
    assert line.kind == "tone" and line.centre_offset_hz == pytest.approx(123.4e3, abs=100)


def test_the_command_reads_the_channel_that_was_scanned(tmp_path):
    samples = placed(100_000, (9000, shifted(carrier(), 0.2) * 0.1))
    sdr.save(tmp_path / "two.npy", np.stack([noise(samples.size, 1e-3), samples], axis=1))
    output = program.run("scan", input=tmp_path / "two.npy", channel=1, json=True).stdout
    assert shell(json.loads(output)["command"]).stdout == message(200)
