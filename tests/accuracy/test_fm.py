"""The measured figures of docs/fm.md."""

import subprocess

import numpy as np
import pytest
from accuracy.measure import SEED, assert_near, channel, mean_of, output
from accuracy.theory import db
from scipy import integrate
from support import require, shared_path, shell

pytestmark = pytest.mark.verify

AUDIO_RATE_HZ = 48_000


def tone(freq_hz, amplitude):
    options = {"freq": freq_hz, "amplitude": amplitude, "rate": AUDIO_RATE_HZ, "real": True}
    return output([("tone", options)])


def level_and_sinad_db(audio, freq_hz, amplitude):
    """A tone's level against the one sent, and its power over all else from 20 Hz to 15 kHz."""
    middle = audio.real[AUDIO_RATE_HZ // 10 : -AUDIO_RATE_HZ // 10].astype(float)
    angles = 2 * np.pi * freq_hz / AUDIO_RATE_HZ * np.arange(middle.size)
    basis = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    parts = np.linalg.lstsq(basis, middle, rcond=None)[0]
    rest = np.fft.rfft(middle - basis @ parts) / middle.size
    bins_hz = np.fft.rfftfreq(middle.size, 1 / AUDIO_RATE_HZ)
    rest_power = 2 * np.sum(np.abs(rest[(bins_hz > 20) & (bins_hz < 15e3)]) ** 2)
    return db(parts @ parts / amplitude**2), db(parts @ parts / 2 / rest_power)


def test_a_tone_through_noise():
    rate_hz = 640e3
    clean = output([("fm-mod", {"rate": rate_hz})], [tone(10e3, 0.2)])
    runs = []
    for run in range(20):
        stages = [channel(snr=30, seed=100 * SEED + run), ("fm-demod", {"rate": rate_hz})]
        runs.append(level_and_sinad_db(output(stages, [clean]), 10e3, 0.2))
    levels_db, sinads_db = np.transpose(runs)

    def noise_density(f):
        """An ideal discriminator's noise, which rises as f squared, after de-emphasis."""
        return 1e-3 / rate_hz * (f / 75e3) ** 2 / (1 + (2 * np.pi * f * 75e-6) ** 2)

    theory_db = db(0.2**2 / 2 / integrate.quad(noise_density, 20, 15e3)[0])
    assert_near(mean_of(levels_db), 0, 0.01, "the level")
    assert_near(mean_of(sinads_db), 61.2, 0.1, "the SINAD")
    assert_near(mean_of(sinads_db), theory_db, 0.2, "the SINAD")


def test_a_tone_from_gnu_radio(tmp_path):
    flowgraph = (
        "from gnuradio import analog, blocks, gr\n"
        "graph, sink = gr.top_block(), blocks.file_sink(8, 'fm.cf32')\n"
        "graph.connect(blocks.file_source(4, 'audio'), analog.wfm_tx(48000, 480000), sink)\n"
        "graph.run(); sink.close()"
    )
    require(shell("/usr/bin/python3 -c 'import gnuradio'").returncode == 0, "GNU Radio")
    tone(3000, 0.4).real.tofile(tmp_path / "audio")
    subprocess.run(["/usr/bin/python3", "-c", flowgraph], cwd=tmp_path, check=True)
    air = np.fromfile(tmp_path / "fm.cf32", np.complex64)
    audio = output([("fm-demod", {"rate": 480e3})], [air])
    level_db, sinad_db = level_and_sinad_db(audio, 3000, 0.4)
    print(f"level {level_db:.4f} dB, SINAD {sinad_db:.2f} dB")
    assert level_db == pytest.approx(0, abs=0.01)
    assert sinad_db == pytest.approx(72, abs=1)


@pytest.mark.parametrize(("bandwidth", "stated_db"), [("", 18.5), ("--bandwidth 70k", 26)])
def test_a_weak_stations_pilot(bandwidth, stated_db):
    path = shared_path("captures/fm/hackrf_98mhz.sigmf-data")
    line = f"sdrtool shift -i {path} --by -100k | sdrtool fm-demod --rate 2M --audio-cutoff none"
    audio = np.frombuffer(shell(f"{line} {bandwidth}").stdout, np.complex64).real
    powers = np.abs(np.fft.rfft(audio, 4 * AUDIO_RATE_HZ)[4 * 18_000 : 4 * 20_000]) ** 2
    height_db = db(powers.max() / np.median(powers))
    print(f"the pilot is {height_db:.2f} dB over the median")
    assert 18_000 + powers.argmax() / 4 == pytest.approx(19_000, abs=2)
    assert height_db == pytest.approx(stated_db, abs=1)
