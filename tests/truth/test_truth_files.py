"""The truth as a stored file, and in a shell's pipeline."""

import base64
import json
import os
import re

import numpy as np
import pytest
from support import ROOT, shell, through

from sdrtool import SdrtoolError

CHANNEL = {"ebn0": 25, "block_fading": True, "cfo": 700, "seed": 1}


@pytest.fixture(scope="module")
def clean():
    return through("ofdm-tx", through("frame", test=30, size=300))


@pytest.fixture
def stored(clean, tmp_path):
    path = tmp_path / "air.truth"
    return through("channel", clean, write_truth=path, **CHANNEL), path


def test_the_manuals_reader_gives_all_that_is_needed_to_repeat_the_channel(clean, tmp_path):
    faults = {"cfo": 700, "phase": 30, "phase_noise": 90, "gain": 3, "gain_steps": 2, "dc": 0.1}
    paths = {"path_delays": "0,2us", "doppler": 300, "delay": 5, "gain_step_rate": 200, "seed": 1}
    output = through("channel", clean, write_truth=tmp_path / "air.truth", **faults, **paths)
    code = re.search(
        r"```python\n(import base64.*?)```", (ROOT / "docs/truth.md").read_text(), re.S
    )
    names = {}
    exec(code[1].replace("air.truth", str(tmp_path / "example.truth")), names)
    heading, *records = names["read_truth"](tmp_path / "air.truth")

    def joined(key):
        return np.concatenate([record[key] for record in records[:-1] if key in record])

    n = np.arange(clean.size)
    faded = sum(
        np.interp(n, joined("input_samples"), gains) * np.pad(clean, (int(delay), 0))[: n.size]
        for delay, gains in zip(heading["path_delays"], joined("gains")[:, 0, 0].T, strict=True)
    )
    m = n + int(heading["delay"])
    phase = 2 * np.pi * heading["cfo_hz"] * m / heading["rate_hz"] + joined("phase_noise_rad")[m]
    gain = 10 ** (heading["gain_db"] / 20) * joined("gain_steps")[m]
    turned = faded * np.exp(1j * (phase + np.radians(heading["phase_deg"])))
    assert abs(gain * turned + complex(*heading["dc"]) - output[m]).max() < 1e-3
    bursts = [record for record in records if record["type"] == "burst"]
    assert [burst["header"]["seq"] for burst in bursts] == list(range(30))
    assert [burst["start"] for burst in bursts] == list(range(0, clean.size, clean.size // 30))


def test_a_file_of_version_1_is_still_read():
    folder = ROOT / "tests/truth"
    samples = np.fromfile(folder / "version-1.cf32", np.complex64)
    frames = through("ofdm-rx", samples, truth=folder / "version-1.truth")
    assert through("deframe", frames).tobytes() == b"The truth, version 1.\n"


def test_samples_stored_with_8_bits_still_belong(stored):
    samples, path = stored
    rounded = (np.round(samples.view(np.float32) * 16) / 16).view(np.complex64)
    assert through("ofdm-rx", rounded, truth=path).size


@pytest.mark.parametrize(
    "change",
    [
        lambda samples, clean: samples[1:],
        lambda samples, clean: samples[:-1000],
        lambda samples, clean: np.tile(samples, 2),
        lambda samples, clean: np.roll(samples, 1),
        lambda samples, clean: through("resample", samples, rate="1M", to="1.001M"),
        lambda samples, clean: through("channel", clean, **CHANNEL | {"seed": 2}),
        lambda samples, clean: through(
            "channel", through("ofdm-tx", through("frame", test=30, size=300, id=9)), **CHANNEL
        ),
    ],
    ids=["late", "short", "long", "moved", "resampled", "other seed", "other frames"],
)
def test_other_samples_are_refused(stored, clean, change):
    samples, path = stored
    with pytest.raises(SdrtoolError, match="of another run, or the samples were cut"):
        through("ofdm-rx", change(samples, clean), truth=path)


@pytest.mark.parametrize(
    ("command", "options", "complaint"),
    [
        ("ofdm-rx", {"cp": 8}, "of --cp 16"),
        ("ofdm-rx", {"pilots": "-9,9"}, "of another --pilots"),
        ("ofdm-rx", {"link": "wifi"}, "of --standard sdrtool"),
        ("ofdm-rx", {"estimator": "ls"}, "no use with --truth"),
        ("sync", {}, "give --truth to `sdrtool ofdm-rx`"),
        ("sync", {"link": "wifi"}, "ofdm-rx"),
        ("despread", {}, "give --truth to `sdrtool ofdm-rx`"),
    ],
)
def test_another_receiver_is_refused(stored, command, options, complaint):
    samples, path = stored
    with pytest.raises(SdrtoolError, match=complaint):
        through(command, samples, truth=path, **options)


NAN = base64.b64encode(np.full(1, np.nan, np.complex64).tobytes())


@pytest.mark.parametrize(
    ("damage", "complaint"),
    [
        (lambda text: b"", "not a file that"),
        (lambda text: b'{"sample": 0, "taps": []}\n', "not a file that"),
        (lambda text: text[: len(text) // 2], "breaks off"),
        (lambda text: text[: text.rindex(b"{")], "breaks off"),
        (lambda text: text.replace(b'"version": 1', b'"version": 2'), "newer sdrtool"),
        (lambda text: text.replace(b'"rx_antennas": 1', b'"rx_antennas": 2'), "of 2 receiving"),
        (lambda text: text.replace(b'"burst",', b'"burst"', 1), "line 4 is damaged"),
        (lambda text: text.replace(b'"scheme": 1', b'"scheme": 99'), "damaged"),
        (lambda text: text.replace(b'"start"', b'"begin"'), "damaged"),
        (lambda text: text.replace(b'"ppm": 0.0', b'"ppm": NaN'), "not a file that"),
        (lambda text: text.replace(b'"path_delays": [0.0]', b'"path_delays": [1e9]'), "limit"),
        (lambda text: re.sub(rb'(?<=1, 1\], "base64": ")[^"]+', NAN, text, count=1), "damaged"),
    ],
)
def test_a_damaged_file_is_refused(stored, damage, complaint):
    samples, path = stored
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(SdrtoolError, match=complaint):
        through("ofdm-rx", samples, truth=path)


def test_records_and_keys_of_a_later_release_are_passed_over(stored):
    samples, path = stored
    frames = through("ofdm-rx", samples, truth=path)
    heading, *rest = path.read_text().splitlines()
    lines = [json.dumps(json.loads(heading) | {"new": 1}), '{"type": "new", "at": 0}', *rest]
    path.write_text("\r\n".join([*lines, ""]))
    assert through("ofdm-rx", samples, truth=path).tobytes() == frames.tobytes()


@pytest.mark.parametrize("is_fifo", [True, pytest.param(False, marks=pytest.mark.verify)])
def test_both_ends_in_one_shell_pipeline_give_what_auto_gives(clean, is_fifo, tmp_path):
    """The truth of phase noise is far more than a FIFO holds, and so is the silence before it."""
    if is_fifo:
        os.mkfifo(tmp_path / "t")
    channel = "channel --ebn0 9 --phase-noise 90 --doppler 40 --delay 400k --seed 1"
    line = f"sdrtool {channel} --write-truth t | cat | sdrtool ofdm-rx --truth t"
    piped = shell(line, clean.tobytes(), tmp_path, timeout=60)
    assert piped.returncode == 0 and "30 frames" in piped.stderr, piped.stderr
    joined = shell(f"sdrtool run '{channel} | ofdm-rx --truth auto'", clean.tobytes())
    assert piped.stdout == joined.stdout


@pytest.mark.verify
@pytest.mark.parametrize("slips", [("--bad", ""), ("", "--bad")])
def test_an_end_that_fails_to_start_does_not_hang_the_other(clean, slips, tmp_path):
    os.mkfifo(tmp_path / "t")
    line = "sdrtool channel --write-truth t {} | sdrtool ofdm-rx --truth t {}".format(*slips)
    assert shell(line, clean.tobytes(), tmp_path, timeout=30).returncode == 2
