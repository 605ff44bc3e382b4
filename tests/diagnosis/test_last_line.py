"""The line that names a cause is not buried, and no warning is false."""

import numpy as np
import pytest
from program import pipeline, run
from support import noise, observe, shell, through

from sdrtool import SdrtoolError


def test_an_error_is_the_only_line_of_a_shells_pipeline():
    line = "sdrtool ofdm-rx -i missing | sdrtool demod | sdrtool deframe; echo ${PIPESTATUS[*]}"
    result = shell(line)
    assert result.stderr == "sdrtool ofdm-rx: missing: No such file or directory\n"
    assert result.stdout == b"2 0 1\n"


@pytest.mark.verify
def test_a_later_stage_keeps_its_own_error_and_loses_only_that_of_no_input(tmp_path):
    assert "--fft" in shell("sdrtool slice -i missing | sdrtool ofdm-rx --fft x").stderr
    result = shell("sdrtool slice -i missing | sdrtool plot time -o x.png", cwd=tmp_path)
    assert result.returncode == 2 and "empty" not in result.stderr


@pytest.mark.verify
@pytest.mark.parametrize("before", ["true", "sdrtool ofdm-rx -q", "sdrtool ofdm-rx 2>/dev/null"])
def test_an_empty_input_that_nothing_has_explained_is_named(before):
    assert "deframe: 0 frames: the input is empty" in shell(f"{before} | sdrtool deframe").stderr


def test_a_diagnosis_is_the_last_line_of_run():
    ending = pipeline("sdrtool run 'ofdm-rx | deframe'", noise(20_000).tobytes())
    assert ending.stderr == "sdrtool ofdm-rx: 0 frames: the input looks like only noise\n"
    assert ending.has_failed


@pytest.mark.verify
def test_a_sweep_under_bash_says_which_stage_failed_and_why():
    template = (
        "frame --test {frames} | spread | channel --snr {snr} | cat | "
        "despread --continuous --user 3 | demod --bare | ber"
    )
    with pytest.raises(SdrtoolError, match=r"despread: .*no lock"):
        run("sweep", template, "--over", "snr=10", "--max-bits", 1, "--jobs", 1)


@pytest.mark.verify
def test_a_sweep_runs_a_failed_batch_once_and_with_no_diagnosis(tmp_path):
    log = tmp_path / "log"
    template = (
        f"printenv SDRTOOL_DIAGNOSIS >> {log}; "
        "frame --test {frames} | channel --snr {snr} | deframe | ber"
    )
    with pytest.raises(SdrtoolError, match="deframe: 0 frames"):
        run("sweep", template, "--over", "snr=-30", "--max-bits", 1, "--jobs", 1)
    assert log.read_text() == "off\n"


def test_channel_warns_of_real_audio_but_not_of_bpsk():
    bits = np.random.default_rng(1).bytes(2000)
    bpsk = through("mod", bits, packed=True, continuous=True, scheme="bpsk", sps=4)
    assert not bpsk.imag.any() and not observe("channel", bpsk, snr=10).warnings
    for audio in np.sin(0.1 * np.arange(30_000)), noise(30_000).real:
        assert "the input is real" in observe("channel", audio + 0j, snr=10).warnings


def test_a_packet_with_no_crc_cannot_fail_one():
    remote = {"baud": "50k", "length": 3, "sync_word": "d391d391"}
    frames = through("frame", b"5a c3 01\n", hex=True, length=3)
    air = through("ook-tx", frames, symbol_table="1000,1111", **remote)
    heard = through("ook-rx", air + noise(air.size, 0.01), symbol_table="1000,1100", **remote)
    said = observe("deframe", heard).summary
    assert "1 at odds with the line code" in said and "CRC" not in said


def test_ook_fits_a_file_of_integers(tmp_path):
    path = tmp_path / "x.cu8"
    line = f"sdrtool frame | sdrtool ook-tx --baud 50k --bt 0.5 -o {path}"
    assert "clipped" not in pipeline(line, b"hello").stderr
    assert 250 < max(path.read_bytes()) <= 255
    assert pipeline(f"sdrtool ook-rx --baud 50k -i {path} | sdrtool deframe").stdout == b"hello"
