"""Every fault gets its cause or an honest unknown, and the command that is suggested works."""

import json
import re
import shlex

import numpy as np
import pytest
from diagnosis.fault_table import AIRS, FAULTS, Scene, causes_in, faulty_bytes, turned
from program import pipeline, words_of
from support import build_stage, feed, noise, observe, shell, slow, through

CASES = [(fault, air) for fault, it in FAULTS.items() for air in it.airs]
QUICK = [
    ("clipped", "ofdm"),
    ("unsigned as signed", "spread"),
    ("text ahead", "ook"),
    ("half a sample ahead", "wifi"),
    ("inverted spectrum", "fsk"),
    ("dc", "fsk"),
    ("tone alone", "ofdm"),
    ("neighbour", "fsk"),
    ("offset", "ofdm"),
    ("a quarter faster", "carrier"),
    ("802.11b", "wifi"),
    ("underdriven", "ofdm"),
    ("fft and cp", "ofdm"),
    ("two antennas", "ofdm"),
    ("weak", "ofdm"),
    ("no sync", "ofdm"),
]
# No cause may be wrong. Only these may be unknown, so all the other faults get theirs everywhere.
MAY_BE_UNKNOWN = {("2.048 for 2", "spread"), ("a quarter faster", "spread")}


def delivered(line):
    """The bytes that a line which ends with a receiver, or with deframe, gives."""
    if "deframe" not in line:
        line += " | sdrtool deframe"
    return pipeline(line).stdout


@pytest.mark.parametrize(
    ("name", "air", "seed"),
    [(*it, 1) for it in QUICK] + [slow(*it, 2) for it in CASES],
)
def test_a_fault_gets_its_cause_and_the_advice_delivers(name, air, seed, tmp_path):
    fault = FAULTS[name]
    path = tmp_path / "a recording.bin"
    path.write_bytes(faulty_bytes(name, air, seed))
    options = words_of({**AIRS[air].options, **fault.options})
    line = shlex.join(["sdrtool", fault.receiver or AIRS[air].receiver, "-i", str(path), *options])
    said = pipeline(line).stderr.splitlines()[-1]
    message = Scene(fault.sender or air, seed).message

    causes = causes_in(said)
    if not causes and "the cause is not known" in said:
        assert (name, air) in MAY_BE_UNKNOWN, said
    elif not causes:  # The receiver has coped with the fault.
        assert delivered(line) == message, said
    else:
        assert causes == {fault.cause}, said
    if advice := re.search(r"; try `(.*)`", said):
        assert delivered(advice[1]) == message, said


def test_the_table_is_as_large_as_the_manual_says():
    assert len(FAULTS) >= 46 and len(CASES) >= 130


@pytest.mark.parametrize("air", AIRS)
def test_a_healthy_stream_gets_no_advice(air):
    seen = observe(AIRS[air].receiver, Scene(air, 1).heard(), **AIRS[air].options)
    assert ":" not in seen.summary and not seen.warnings


def test_a_healthy_stream_does_not_load_the_diagnosis(tmp_path):
    Scene("ofdm", 1).heard().tofile(tmp_path / "x.cf32")
    result = shell("python -X importtime -m sdrtool ofdm-rx -i x.cf32", cwd=tmp_path)
    assert "diagnose.guard" in result.stderr and "diagnose.causes" not in result.stderr


@pytest.mark.verify
def test_advice_keeps_the_rate_that_a_pipe_would_lose(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scene = Scene("ofdm", 1)
    pipeline("sdrtool convert --rate 2M -o x.sigmf-data", turned(scene.heard(), 0.2).tobytes())
    said = pipeline("sdrtool ofdm-rx -i x.sigmf-data").stderr
    assert "the carrier is 400 kHz off" in said
    advice = re.search(r"try `(.*)`", said)[1]
    assert shell(f"{advice} | sdrtool deframe").stdout == scene.message


def test_the_cause_does_not_depend_on_how_the_input_is_cut():
    scene = Scene("ofdm", 1)
    samples = np.concatenate([noise(1_100_000, 1e-5), scene.noisy(scene.sent(scene.dense), 9)])
    lines = set()
    for block_size in None, 70_001:
        feed(stage := build_stage("ofdm-rx"), samples, block_size)
        lines.add(stage.summary())
    (line,) = lines
    assert causes_in(line) == {"noise"}


@pytest.mark.parametrize("name", ["clipped", "fft", "twice the rate", "large offset"])
@pytest.mark.verify
def test_info_gives_the_same_cause(name):
    samples = np.frombuffer(faulty_bytes(name, "ofdm", 1), np.complex64)
    said = json.loads(through("info", samples, json=True).tobytes())["diagnosis"]
    assert causes_in(said) == {FAULTS[name].cause}


@pytest.mark.parametrize("name", ["cp", slow("802.11p")])
def test_the_advice_of_info_delivers_ofdm(name, tmp_path):
    air = FAULTS[name].airs[0]
    (tmp_path / "x.cf32").write_bytes(faulty_bytes(name, air, 1))
    ending = pipeline(f"sdrtool info --json --rate 20M -i {tmp_path}/x.cf32")
    advice = re.search(r"try `(.*)`", json.loads(ending.stdout)["diagnosis"])[1]
    assert "resample" not in advice and delivered(advice) == Scene(air, 1).message


def test_the_environment_turns_the_diagnosis_off(monkeypatch):
    monkeypatch.setenv("SDRTOOL_DIAGNOSIS", "off")
    assert observe("ofdm-rx", noise(5000)).summary == "0 frames"


def test_info_diagnoses_only_what_is_amiss():
    assert b"diagnosis" not in through("info", Scene("ofdm", 1).heard()).tobytes()
    samples = np.frombuffer(faulty_bytes("clipped", "ofdm", 1), np.complex64)
    assert b"diagnosis   8 of the first 8 payloads are bad: the input is clipped" in bytes(
        through("info", samples)
    )


@pytest.mark.parametrize(
    ("samples", "words"),
    [
        (np.ones(5000), "only DC"),
        (np.append(np.zeros(9009), 1), "not known"),
        (noise(30), "only 30 samples"),
        (np.full(500, np.nan), "100% of the samples are NaN"),
        (noise(5000) * 1e14, "only noise"),
    ],
)
def test_odd_inputs_get_a_true_line(samples, words):
    assert words in observe("ofdm-rx", samples.astype(np.complex64)).summary


def test_deframe_blames_noise_only_if_there_is_enough():
    frames = through("frame", test=4, size=200, fec="none")
    assert "too little for qpsk" in observe("deframe", through("channel", frames, snr=5)).summary
    damaged = frames.reshape(4, -1).copy()
    damaged[:, -100:] *= -1
    said = observe("deframe", through("channel", damaged.ravel(), snr=30, seed=1)).summary
    assert "the cause is not known" in said and not causes_in(said)


def test_a_trial_leaves_the_users_files_alone(tmp_path):
    """The remedy would find frames, and write their channels."""
    Scene("wifi", 1).heard().conj().tofile(tmp_path / "x.cf32")
    line = f"sdrtool ofdm-rx --link wifi -i {tmp_path}/x.cf32 --csi {tmp_path}/h.npz"
    pipeline(f"{line} -q")
    before = {it: it.stat().st_size for it in tmp_path.iterdir()}
    assert "swapped" in pipeline(line).stderr
    assert {it: it.stat().st_size for it in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((air.receiver, air.options) for air in AIRS.values()),
        ("ofdm-rx", {"link": "wifi", "rate": "25M"}),
        ("sync", {"waveform": "carrier", "sps": 8}),
        ("sync", {"waveform": "ofdm"}),
        ("sync", {"continuous": True, "sps": 4}),
        ("sync", {"link": "ax25-bpsk-9600"}),
        ("despread", {"cancel": True}),
        ("despread", {"continuous": True}),
        ("deframe", {}),
        ("fm-demod", {"rate": "240k"}),
        ("fm-demod", {"rate": "2.4M"}),
    ],
)
def test_receivers_count_non_finite_samples(name, options):
    samples = noise(9000)
    samples[[5, 3000, 8000]] = np.nan, np.inf, 1e30
    stage = build_stage(name, **options)
    stage.on_warning = (warnings := []).append
    feed(stage, samples, 4500)
    assert "3 samples NaN, infinite or huge: taken as 0" in warnings


@pytest.mark.verify
def test_an_endless_signal_is_sent_to_continuous_and_a_false_lock_gives_no_advice():
    bits = np.random.default_rng(1).bytes(3000)
    air = through("mod", bits, packed=True, continuous=True, scheme="bpsk", sps=5)
    said = observe("sync", through("channel", air, snr=15, cfo="1k", seed=1)).summary
    assert "try `sdrtool sync --continuous --sps 5 --scheme bpsk`" in said
    for other in turned(np.ones(9000), 0.1), np.exp(1e-4j * np.arange(20_000) ** 2):
        assert "try" not in observe("sync", other, continuous=True, sps=4).summary
