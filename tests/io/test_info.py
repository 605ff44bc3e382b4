"""`info`, and what a receiver says when it decodes nothing."""

import json

import numpy as np
import pytest
from support import feed, message, noise, shell, through

from sdrtool import build_stage

FRAMES = through("frame", message(3000), size=500)
BURSTS = through("ofdm-tx", FRAMES)
NOISY = BURSTS + noise(BURSTS.size, 0.01)
TONE = np.exp(2j * np.pi * 0.1234 * np.arange(100_000)).astype(np.complex64)
FORMATS = ["cf32", "ci16", "ci8", "cu8"]


def info(samples, block_size=None, **options):
    return json.loads(
        feed(build_stage("info", json=True, **options), samples, block_size).tobytes()
    )


@pytest.mark.parametrize("form", FORMATS)
def test_one_burst_named_x_iq_is_told_apart(tmp_path, form):
    burst = through("ofdm-tx", through("frame", b"hello"))
    through("convert", burst, to=form, gain=-15).tofile(tmp_path / "x.iq")
    facts = json.loads(shell("sdrtool info -i x.iq --json", cwd=tmp_path).stdout)
    assert (facts["format"], facts["samples"], facts["bursts"]) == (form, burst.size, 1)
    assert facts["waveform"]["receiver"] == "ofdm-rx"


def test_a_wrong_name_is_overruled_but_an_option_is_not(tmp_path):
    through("convert", NOISY, to="cu8", gain=-15).tofile(tmp_path / "x.ci16")
    result = shell("sdrtool info -i x.ci16", cwd=tmp_path)
    assert b"cu8 (by content)" in result.stdout and "--format cu8" in result.stderr
    result = shell("sdrtool info -i x.ci16 --format ci8", cwd=tmp_path)
    assert b"ci8 (by option)" in result.stdout and "looks like cu8" in result.stderr


def test_the_figures_of_a_tone_with_dc():
    facts = info(0.5 * TONE + 0.1j, rate="2M")
    assert facts["duration_s"] == 0.05 and facts["dc"] == pytest.approx([0, 0.1], abs=1e-4)
    assert facts["level_db"] == pytest.approx(10 * np.log10(0.26), abs=0.01)
    assert facts["papr_db"] == pytest.approx(10 * np.log10(0.36 / 0.26), abs=0.01)
    assert facts["strongest_hz"] == pytest.approx(246_800, abs=1000)  # half a bin
    assert (facts["bursts"], facts["clipped_samples"], facts["waveform"]) == (0, 0, None)


def test_the_bandwidth_of_filtered_noise_and_no_false_bursts():
    for low, high in (-0.4, 0.4), (0.1, 0.3), (-0.02, -0.01):
        facts = info(
            through("filter", noise(100_000), band_pass=[low, high], transition=1e-3, rate=1)
        )
        assert facts["bandwidth_hz"] == pytest.approx(0.99e6 * (high - low), abs=3000)  # 3 bins
        assert facts["centre_offset_hz"] == pytest.approx(0.5e6 * (high + low), abs=1500)
        assert facts["bursts"] == 0


def test_bursts_are_found_in_noise_to_within_a_window():
    samples, spans = noise(200_000), [(1000, 700), (50_001, 30_000), (199_000, 1000)]
    for start, length in spans:
        samples[start : start + length] *= 4
    assert abs(np.array(info(samples)["burst_spans"]) - spans).max() <= 64
    assert info(samples, 4097) == info(samples)


def test_long_bursts_are_parted_by_short_gaps():
    samples = noise(600_000)
    samples[300_000:300_256] *= 0.1
    assert info(samples)["bursts"] == 2


def test_clipping_is_a_pile_at_any_limit_but_bare_symbols_are_not_clipped():
    parts = noise(50_000).view(np.float32)
    beyond = np.count_nonzero((abs(parts) >= 1.2).reshape(-1, 2).any(axis=1))
    assert info(parts.clip(-1.2, 1.2).view(np.complex64))["clipped_samples"] == beyond
    assert info(FRAMES)["clipped_samples"] == info(BURSTS)["clipped_samples"] == 0


@pytest.mark.parametrize(
    "samples", [[], [0] * 100, [1], [np.nan, 1e30, 1j], [0.5] * 5000, [1e14j, -1e14] * 999]
)
def test_odd_inputs_give_finite_facts(samples):
    samples = np.array(samples, np.complex64)
    json.dumps(info(samples), allow_nan=False)
    assert b"duration" in through("info", samples).tobytes()


def test_a_signalling_nan_is_counted_without_a_warning_from_numpy():
    samples = np.ones(1000, np.complex64)
    samples.view(np.uint32)[0] = 0x7F800001
    assert info(samples)["wild_samples"] == 1


def swapped(samples):
    return through("convert", samples, swap_iq=True)


def test_a_waveform_is_found_after_long_noise_even_when_swapped():
    found = info(np.concatenate([noise(500_000, 0.01), swapped(NOISY)]))["waveform"]
    assert found["iq_swapped"] and (found["scheme"], found["payload_bytes"]) == ("qpsk", 500)
    assert min(abs(found["start"] - 500_000 - it) for it, _ in info(BURSTS)["burst_spans"]) < 64


def without_headers():
    samples = NOISY.copy()
    for start, _ in info(BURSTS)["burst_spans"]:
        samples[start + 280 : start + 1100] = noise(820, seed=start)
    return samples


CAUSES = {
    "looks like ci16, not cf32; try `sdrtool ofdm-rx --format ci16`": lambda: through(
        "convert", NOISY, to="ci16", gain=-15
    ),
    "looks like cu8, not cf32; try `sdrtool ofdm-rx --format cu8`": lambda: through(
        "convert", NOISY, to="cu8", gain=-15
    ),
    "I and Q look swapped": lambda: np.concatenate([noise(400_000, 0.01), swapped(NOISY)]),
    "clipped": lambda: (noise(50_000) + NOISY[0]).view(np.float32).clip(-0.5, 0.5),
    "only noise": lambda: noise(300_000) + np.complex64(0.3),
    "found but no header": without_headers,
    "--link gnuradio-ofdm": lambda: through(
        "ofdm-tx", through("frame", message(300), link="gnuradio-ofdm"), link="gnuradio-ofdm"
    ),
    "all zeros": lambda: np.zeros(1000, np.complex64),
    "does not look like complex64": lambda: np.frombuffer(message(80_000), np.uint8),
}


@pytest.mark.parametrize("cause", CAUSES)
def test_a_receiver_that_decodes_nothing_says_why(cause):
    data, receiver = CAUSES[cause]().tobytes(), build_stage("ofdm-rx")
    assert not feed(receiver, np.frombuffer(data, np.complex64, len(data) // 8), 50_000).size
    assert cause in receiver.summary()


def summary_of(name, samples, **options):
    feed(receiver := build_stage(name, **options), samples)
    return receiver.summary()


def test_sync_tries_every_waveform_for_swapped_iq():
    assert "swapped" in summary_of("sync", swapped(through("mod", FRAMES, sps=4)))


def test_mistuned_wifi_is_not_taken_for_swapped():
    air = through("ofdm-tx", through("frame", message(3000), size=300, link="wifi"), link="wifi")
    air = air + noise(air.size, 0.01)
    assert "swapped" in summary_of("ofdm-rx", swapped(air), link="wifi")
    mistuned = summary_of("ofdm-rx", through("shift", air, by=0.4, rate=1), link="wifi")
    assert mistuned.startswith("0 frames") and "swapped" not in mistuned


def test_a_wrong_name_is_diagnosed_too(tmp_path):
    np.concatenate([np.zeros(3, np.complex64), NOISY]).tofile(tmp_path / "x.ci8")
    result = shell("sdrtool ofdm-rx -i x.ci8", cwd=tmp_path)
    assert result.stdout and "give --format cf32" in result.stderr
    result = shell("sdrtool ofdm-rx -i x.ci8 --format ci8", cwd=tmp_path)
    assert not result.stdout and "try `sdrtool ofdm-rx --format cf32 -i x.ci8`" in result.stderr


@pytest.mark.parametrize("scheme", ["bpsk", "qpsk", "8psk"])
def test_the_scheme_of_gnu_radios_frames_is_the_one_that_passes_a_crc(scheme):
    frames = through("frame", bytes(range(200)), link="gnuradio-ofdm", scheme=scheme, size=50)
    air = through("ofdm-tx", frames, link="gnuradio-ofdm")
    found = json.loads(through("info", air, json=True).tobytes())["waveform"]
    assert (found["scheme"], found["options"]) == (scheme, ["--scheme", scheme])


@pytest.mark.parametrize("noise_db", [None, -50, -12])
@pytest.mark.parametrize("link", [None, "dbpsk"])
def test_a_preset_is_told_from_the_default_that_differs_only_in_its_pulse(link, noise_db):
    options = {"link": link} if link else {"sps": 2}
    air = through("mod", through("frame", message(1000)), **options)
    if noise_db:
        air = through("channel", air, noise_power=noise_db, cfo="2k", seed=1)
    found = json.loads(through("info", air, json=True).tobytes())["waveform"]
    assert (found["receiver"], found["link"]) == ("sync", link)
