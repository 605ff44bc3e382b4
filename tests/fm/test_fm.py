import re
import subprocess
import wave

import numpy as np
import pytest
from support import feed, noise, observe, require, shared_path, shell, through

from sdrtool import SdrtoolError, build_stage


def tone(hz, amplitude, rate=48e3, duration=0.5):
    return through("tone", freq=hz, amplitude=amplitude, rate=rate, duration=duration, real=True)


def level_and_sinad_db(audio, hz, rate=48e3):
    """A tone's amplitude, and its power over all else from 20 Hz to 15 kHz."""
    heard = audio.real[audio.size // 10 : -audio.size // 10].astype(float)
    angles = 2 * np.pi * hz / rate * np.arange(heard.size)
    basis = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    parts = np.linalg.lstsq(basis, heard, rcond=None)[0]
    rest, bins = np.fft.rfft(heard - basis @ parts), np.fft.rfftfreq(heard.size, 1 / rate)
    rest_power = 2 * np.sum(np.abs(rest[(bins > 20) & (bins < 15e3)]) ** 2) / heard.size**2
    return 10 * np.log10(parts @ parts), 10 * np.log10(parts @ parts / 2 / rest_power)


def test_a_tone_comes_back_through_noise():
    air = through("channel", through("fm-mod", tone(10e3, 0.2), rate=640e3), snr=30, seed=1)
    audio = through("fm-demod", air, rate=640e3)
    level_db, sinad_db = level_and_sinad_db(audio, 10e3)
    print(f"level {level_db - 20 * np.log10(0.2):.3f} dB, SINAD {sinad_db:.1f} dB")
    assert level_db == pytest.approx(20 * np.log10(0.2), abs=0.05)
    assert sinad_db == pytest.approx(61.3, abs=0.6)  # the discriminator's noise, de-emphasised
    assert audio.size == 24000 and not audio.imag.any()


@pytest.mark.parametrize(("emphasis", "seconds"), [("75us", 75e-6), ("50us", 50e-6), ("none", 0)])
@pytest.mark.parametrize("hz", [100, 3000, 15000])
def test_each_end_follows_the_analogue_network(emphasis, seconds, hz):
    swing_hz, times = 75e3 * 0.1 * abs(1 + 2j * np.pi * hz * seconds), np.arange(120_000) / 240e3
    sent = through("fm-mod", tone(hz, 0.1), rate=240e3, emphasis=emphasis)
    index_db, _ = level_and_sinad_db(np.unwrap(np.angle(sent)), hz, 240e3)
    assert index_db == pytest.approx(20 * np.log10(swing_hz / hz), abs=0.05)
    ideal = np.exp(1j * swing_hz / hz * np.sin(2 * np.pi * hz * times))
    level_db, sinad_db = level_and_sinad_db(
        through("fm-demod", ideal, rate=240e3, emphasis=emphasis), hz
    )
    assert level_db == pytest.approx(-20, abs=0.05) and sinad_db > 70


@pytest.mark.parametrize(
    ("rate", "audio_rate", "deviation"),
    [
        (2.4e6, 44100, 75e3),
        (250e3, 32e3, 75e3),
        (48e3, 8e3, 5e3),
        (1e6, 11025, 2500),
        (25e3, 96e3, 5e3),
    ],
)
def test_any_rates_wide_or_narrow(rate, audio_rate, deviation):
    options = {"rate": rate, "audio_rate": audio_rate, "deviation": deviation}
    air = through("fm-mod", tone(1000, 0.8, audio_rate, 0.2), **options)
    assert air.size == pytest.approx(0.2 * rate, abs=1) and np.allclose(np.abs(air), 1, atol=1e-5)
    level_db, sinad_db = level_and_sinad_db(through("fm-demod", air, **options), 1000, audio_rate)
    assert level_db == pytest.approx(20 * np.log10(0.8), abs=0.05) and sinad_db > 60


def test_a_stronger_neighbour_is_filtered_out():
    wanted, other = (through("fm-mod", tone(hz, 0.5, duration=0.2)) for hz in (1000, 1700))
    air = wanted + 10 * through("shift", other, by=200e3)
    assert level_and_sinad_db(through("fm-demod", air), 1000)[1] > 60


@pytest.mark.parametrize(("amplitude", "count"), [(0.2, 0), (0.4, 1)])
def test_fm_mod_warns_when_it_would_alias(amplitude, count):
    stage, warnings = build_stage("fm-mod", rate=240e3), []
    stage.on_warning = warnings.append
    feed(stage, tone(10e3, amplitude), 1000)
    assert sum("aliases" in it for it in warnings) == len(warnings) == count


def test_plays_gnu_radio(tmp_path):
    flowgraph = (
        "from gnuradio import analog, blocks, gr\n"
        "graph, sink = gr.top_block(), blocks.file_sink(8, 'fm.cf32')\n"
        "graph.connect(blocks.file_source(4, 'audio'), analog.wfm_tx(48000, 480000), sink)\n"
        "graph.run(); sink.close()"
    )
    found = subprocess.run(["bash", "-c", "/usr/bin/python3 -c 'import gnuradio'"]).returncode == 0
    require(found, "GNU Radio")
    tone(3000, 0.4).real.tofile(tmp_path / "audio")
    subprocess.run(["/usr/bin/python3", "-c", flowgraph], cwd=tmp_path, check=True)
    audio = through("fm-demod", np.fromfile(tmp_path / "fm.cf32", np.complex64), rate=480e3)
    level_db, sinad_db = level_and_sinad_db(audio, 3000)
    print(f"level {level_db - 20 * np.log10(0.4):.2f} dB, SINAD {sinad_db:.1f} dB")
    assert level_db == pytest.approx(20 * np.log10(0.4), abs=0.2) and sinad_db > 60


@pytest.mark.parametrize(("bandwidth", "least_db"), [("", 15), ("--bandwidth 70k", 23)])
def test_shows_a_weak_stations_pilot(bandwidth, least_db):
    """The radio's DC, 100 kHz off, is stronger than the station, so the filter must be narrow."""
    path = shared_path("captures/fm/hackrf_98mhz.sigmf-data")
    line = f"sdrtool shift -i {path} --by -100k | sdrtool fm-demod --rate 2M --audio-cutoff none"
    audio = np.frombuffer(shell(f"{line} {bandwidth}").stdout, np.complex64).real
    powers = np.abs(np.fft.rfft(audio, 4 * 48000)[4 * 18000 : 4 * 20000]) ** 2
    height_db = 10 * np.log10(powers.max() / np.median(powers))
    print(f"pilot {height_db:.1f} dB over the median")
    assert 18000 + powers.argmax() / 4 == pytest.approx(18999.9, abs=2)
    assert height_db > least_db


def test_wav_files_carry_their_rates(tmp_path):
    line = (
        "sdrtool tone --real --amplitude 0.5 --rate 22050 -o a.wav && "
        "sdrtool fm-mod -i a.wav --rate 240k -o fm.sigmf-data && "
        "sdrtool fm-demod -i fm.sigmf-data -o b.wav && "
        "sdrtool fm-demod -i fm.sigmf-data | sdrtool convert --to ri16"
    )
    piped = shell(line, cwd=tmp_path).stdout
    with wave.open(str(tmp_path / "b.wav")) as file:
        assert file.getparams()[:4] == (1, 2, 48000, 48000)
        assert file.readframes(48000) == piped
    level_db, _ = level_and_sinad_db(np.frombuffer(piped, "<i2") / 32768, 1000)
    assert level_db == pytest.approx(20 * np.log10(0.5), abs=0.05)


@pytest.mark.parametrize("command", ["fm-mod", "fm-demod"])
@pytest.mark.parametrize("block_size", [1, 997])
def test_any_split_gives_the_same_finite_bytes(command, block_size):
    x = noise(3000)
    x[[100, 900, 1700]] = np.nan, 1e30, 1e14
    whole = through(command, x, rate=640e3)
    assert whole.size and np.isfinite(whole).all()
    assert feed(build_stage(command, rate=640e3), x, block_size).tobytes() == whole.tobytes()


@pytest.mark.parametrize(
    ("command", "options", "words"),
    [
        ("fm-demod", {"audio_cutoff": "30k"}, "21.6 kHz at most"),
        ("fm-demod", {"rate": "10G"}, "resample"),
        ("fm-mod", {"emphasis": 75}, "emphasis"),
        ("tone", {"freq": "30k", "rate": "48k"}, "half the sample rate"),
    ],
)
def test_bad_options_are_refused(command, options, words):
    with pytest.raises(SdrtoolError, match=words):
        build_stage(command, **options)


@pytest.mark.parametrize(
    ("shape", "of_cosine"),
    [("sine", lambda c: c), ("square", np.sign), ("triangle", lambda c: np.arcsin(c) * 2 / np.pi)],
)
def test_tone_shapes(shape, of_cosine):
    angles = 2 * np.pi * -1250 / 48000 * np.arange(140_000) + np.radians(10.3)
    wave = through("tone", shape=shape, freq=-1250, rate="48k", phase=10.3, samples=angles.size)
    assert np.allclose(wave, of_cosine(np.cos(angles)) + 1j * of_cosine(np.sin(angles)), atol=1e-5)


def test_a_square_wave_is_high_for_exactly_half_its_samples():
    assert through("tone", shape="square", rate="48k").sum() == 0


@pytest.mark.parametrize(("line_hz", "is_spur"), [(2400, False), (7300, True)])
def test_a_line_is_a_spur_only_if_it_is_surely_beyond_the_swing(line_hz, is_spur):
    stage, warnings = build_stage("fm-demod", rate="10M", deviation="2k"), []
    stage.on_warning = warnings.append
    assert feed(stage, through("tone", freq=line_hz, rate="10M", samples=5000)).size == 24
    assert ["steady line" in it for it in warnings] == [True] * is_spur


def test_an_emphasis_filter_too_long_for_memory_is_refused():
    with pytest.raises(SdrtoolError, match="--emphasis"):
        build_stage("fm-demod", rate="100M", audio_rate="100M", emphasis="1ms")


@pytest.mark.parametrize("offset_hz", [0, 2000, -600])
def test_a_station_that_is_off_tune_gets_a_warning_with_the_shift(offset_hz):
    options = {"rate": "96k", "deviation": "2.5k", "emphasis": "none", "audio_rate": "48k"}
    audio = through("tone", freq=300, real=True, amplitude=0.8, rate="48k", duration=0.3)
    air = through("shift", through("fm-mod", audio, **options), rate="96k", by=offset_hz)
    advised = re.findall(r"shift --by (-?\d+)", observe("fm-demod", air, **options).warnings)
    assert [float(it) for it in advised] == pytest.approx([-offset_hz] * bool(offset_hz), abs=20)
