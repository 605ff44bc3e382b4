"""The classes, `|`, and what calling them gives."""

import inspect
import math
import pickle
import pydoc

import numpy as np
import program
import pytest
from support import message, noise, q_function, through

import sdrtool as sdr


def test_a_pipeline_gives_what_run_does_and_the_same_each_time():
    line = (
        "frame --test 3 --size 50 | ofdm-tx --fft 128 --rate 2M | channel --cfo 1k --snr 9 --seed 1"
    )
    link = sdr.Frame(test=3, size=50) | sdr.OfdmTx(fft=128, rate=2e6)
    link |= sdr.Channel(cfo="1k", snr=9, seed=1)
    assert link().tobytes() == link().tobytes() == program.run("run", line).stdout


def test_a_pipeline_can_be_sent_to_another_process():
    link = sdr.Frame(test=1, link="wifi") | np.conj | sdr.Shift(by=9)
    assert (pickle.loads(pickle.dumps(link))() == link()).all()


def test_ber_gives_fields_that_agree_with_theory():
    result = (sdr.Frame(test=20, fec="none") | sdr.Channel(ebn0=3, seed=1) | sdr.Ber())()
    expected = q_function(math.sqrt(2 * 10**0.3)) * result.bits
    assert abs(result.bit_errors - expected) < 4 * math.sqrt(expected)
    assert result["ber"] == result.ber
    with pytest.raises(AttributeError, match="did you mean bit_errors"):
        _ = result.bit_error


def test_each_kind_of_output_has_its_own_type():
    frames = sdr.Frame()("hello")
    assert sdr.Deframe()(frames) == b"hello"
    assert sdr.Info()(2 * np.ones(1000)).level_db == pytest.approx(6.02, abs=0.01)
    assert sdr.Demod(llr=True)(frames).dtype == np.float32
    assert "BER" in sdr.Ber(json=False)(sdr.Frame(test=1)())


def test_a_function_is_called_once_with_the_whole_stream_wherever_it_stands():
    sizes = []

    def measure(samples):
        sizes.append(samples.size)
        return samples.astype(complex)

    link = str.upper | sdr.Frame() | measure | np.conj | np.conj | sdr.Deframe()
    link = link | bytes.lower | sdr.Frame() | sdr.Deframe() | bytes.decode
    assert link("a" * 40_000) == "a" * 40_000
    assert sizes == [sdr.Frame()("A" * 40_000).size] and sizes[0] > 1 << 18


def test_the_rate_and_the_truth_pass_a_function():
    link = sdr.Frame(test=2) | sdr.OfdmTx(rate="4M") | np.positive | sdr.Channel(cfo="20k")
    run = (link | np.positive | sdr.OfdmRx(truth="auto") | sdr.Ber()).run()
    assert run.output.frames == 2
    assert [it.cfo_hz for it in run.reports["ofdm-rx"]] == pytest.approx([20e3] * 2, abs=1)
    heard = sdr.OfdmRx(rate="4M").run(link()).reports["ofdm-rx"]
    assert heard[0].cfo_hz == pytest.approx(20e3, abs=1)


def test_only_a_rate_of_samples_can_conflict_with_the_links():
    sent = sdr.Frame(test=2, link="dbpsk") | sdr.Mod(link="dbpsk")
    symbols = sent | sdr.Sync(continuous=True, link="dbpsk")
    assert not (symbols | sdr.Demod(bare=True, bits=True, link="dbpsk")).run().warnings
    faster = sent | sdr.Resample(to="500k") | sdr.Channel(link="dbpsk")
    assert "but the link says 250 kS/s" in str(faster.run().warnings)


def test_run_keeps_what_the_stages_say():
    link = sdr.Frame(test=2) | sdr.OfdmTx() | sdr.Channel(gain=-6) | sdr.Channel(snr=40, seed=1)
    run = (link | sdr.OfdmRx() | sdr.Ber()).run(traces="channel")
    assert run.summaries["ofdm-rx"].startswith("2 frames") and not run.data_missing
    assert [it.seq for it in run.reports["ber"]] == [0, 1]
    assert run.traces["ofdm-rx"]["channel"].size == 2 * 52 and "channel 2" in run.reports


def test_missing_data_and_warnings_are_never_silent():
    frames = sdr.Frame(size=10)(message(50))
    with pytest.warns(UserWarning) as caught:
        assert sdr.Deframe()(frames[: frames.size // 2]) == message(50)[:20]
    assert "data is missing" in str(caught[-1].message) and caught[-1].filename == __file__
    assert "assumed" in sdr.Resample(to="2M").run(noise(99)).warnings[0]


@pytest.mark.parametrize(
    ("slip", "cause"),
    [
        (lambda: sdr.Channel(ebno=3), "did you mean ebn0"),
        (lambda: sdr.OfdmTx(fft="big"), "--fft"),
        (lambda: sdr.OfdmRx().run(noise(9), traces=["chanel"]), "did you mean channel"),
        (lambda: sdr.OfdmRx(noise(9)), r"OfdmRx\(...\)\(data\)"),
        (lambda: sdr.OfdmRx()(), "needs an input"),
        (lambda: sdr.OfdmRx()("x.cf32"), "sdrtool.load"),
        (lambda: sdr.OfdmRx()(np.ones((2, 9))), "got a 2-D array"),
        (lambda: sdr.Frame(test=1)(b"x"), "reads nothing"),
        (lambda: sdr.Frame() | sdr.OfdmTx, r"join OfdmTx\(\)"),
        (lambda: noise(9) | sdr.OfdmRx(), "give data in the call"),
        (lambda: (sdr.Frame(test=1) | print | sdr.Ber())(), "got NoneType"),
        (lambda: (sdr.Tone(samples=9) | sdr.Frame(test=1))(), "must come first"),
    ],
)
def test_a_slip_is_named(slip, cause):
    with pytest.raises(sdr.SdrtoolError, match=cause):
        slip()


def test_a_built_stage_refuses_a_mistyped_trace_and_use_after_its_end():
    stage = sdr.build_stage("ofdm-rx")
    stage.traces = {"chanel": print}
    with pytest.raises(sdr.SdrtoolError, match="did you mean channel"):
        stage.process(noise(9))
    flushed, streamed = sdr.build_stage("frame"), sdr.build_stage("frame")
    flushed.flush()
    list(streamed.stream([b"x"]))
    assert not flushed.flush().size
    for use in lambda: flushed.process(b"x"), lambda: list(streamed.stream()):
        with pytest.raises(sdr.SdrtoolError, match="has ended"):
            use()


def test_every_streaming_command_is_a_class_that_shows_its_options():
    others = {"link", "plot", "run", "scope", "sweep"}
    files = {"input", "output", "format", "variable", "channel", "report", "trace", "quiet", "help"}
    for name in set(program.COMMAND_NAMES) - others:
        cls = getattr(sdr, name.title().replace("-", ""))
        keywords = {it.replace("_", "-") for it in inspect.signature(cls).parameters}
        assert keywords >= program.options_of(name).keys() - files, name
    assert "\n |  fft: [" in pydoc.plain(pydoc.render_doc(sdr.OfdmRx))
    with pytest.raises(AttributeError, match="did you mean OfdmRx"):
        _ = sdr.OFDMRx


def test_arrays_stand_for_lists():
    frames = sdr.Frame(size=9, test=1)()
    from_arrays = sdr.OfdmTx(carriers=np.r_[-16:0, 1:17], pilots=[-4, 4])(frames)
    assert (
        from_arrays == through("ofdm-tx", frames, carriers="-16..-1,1..16", pilots="-4,4")
    ).all()


@pytest.mark.parametrize("command", [sdr.Filter, sdr.Channel])
def test_an_array_of_taps_convolves(command):
    taps = noise(9, seed=2) / np.linalg.norm(noise(9, seed=2))
    samples = noise(300)
    expected = np.convolve(samples, taps)[: samples.size]
    assert np.allclose(command(taps=taps)(samples)[: samples.size], expected, atol=1e-4)


def test_arrays_and_bytes_stand_for_files(tmp_path):
    chips = np.random.default_rng(1).choice([-1.0, 1.0], (2, 31))
    np.savetxt("codes.txt", chips)
    frames = sdr.Frame(size=9, fec="none")(message(20))
    spread = sdr.Spread(code=chips, user=2)(frames)
    assert (spread == sdr.Spread(code=tmp_path / "codes.txt", user=2)(frames)).all()
    for sent in message(20), np.frombuffer(message(20), np.uint8):
        result = (sdr.Despread(code=chips[1]) | sdr.Ber(reference=sent))(spread)
        assert (result.frames, result.bit_errors) == (3, 0)
    pattern = np.random.default_rng(1).integers(0, 2, 127)
    bits = np.tile(pattern, 9).astype(np.uint8)
    bits[500] ^= 1
    assert sdr.Ber(bare=True, reference=pattern)(bits).bit_errors == 1
    np.savetxt("pattern.txt", pattern, "%d")
    from_array, from_file = (
        sdr.Mod(pattern=it) | sdr.Slice(samples=300) for it in (pattern, "pattern.txt")
    )
    assert (from_array() == from_file()).all()


def test_mix_adds_arrays_pipelines_and_files():
    noise(50, seed=2).tofile("b.cf32")
    total = sdr.Mix(noise(50), "b.cf32", sdr.Tone(samples=50), gain=np.array([20, 0, 0]))()
    assert np.allclose(
        total, 10 * noise(50) + noise(50, seed=2) + sdr.Tone(samples=50)(), atol=1e-5
    )


def test_an_array_stands_for_a_mask(tmp_path):
    corners = np.array([[100e3, 0], [200e3, -20]])
    np.savetxt("mask.txt", corners, "%d")
    white = noise(1 << 16)
    margin_db = sdr.Info(mask=corners, exit_zero=True)(white).mask_margin_db
    assert margin_db == sdr.Info(mask=tmp_path / "mask.txt", exit_zero=True)(white).mask_margin_db
    assert margin_db == pytest.approx(-20, abs=2)


@pytest.mark.parametrize("dtype", [int, bool])
def test_bits_may_come_as_numpy_makes_them(dtype):
    bits = np.random.default_rng(1).integers(0, 2, 40).astype(dtype)
    receiver = sdr.Demod(bare=True, bits=True)
    sender = sdr.Mod(bits=True, sync_word=bits[:8], sync_period=99)
    assert (sender | receiver)(bits).tolist() == [*bits[:8], *bits]
    with pytest.raises(sdr.SdrtoolError, match="integers from 0 to 255"):
        sender(bits - 1)
