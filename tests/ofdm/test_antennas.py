"""OFDM with several antennas, against docs/antennas.md."""

import numpy as np
import pytest
from frame_format import modulate, stream_bits
from support import ROOT, feed, message, noise, observe, through
from waveforms import OFDM_CARRIERS, OFDM_IS_PILOT

import sdrtool as sdr

ALAMOUTI = {"tx_antennas": 2, "mimo": "alamouti"}
MULTIPLEX = {"tx_antennas": 2, "mimo": "multiplex"}
LINKS = pytest.mark.parametrize(
    ("sender", "antennas"),
    [({}, 2), (ALAMOUTI, 1), (ALAMOUTI, 3), (MULTIPLEX, 2)],
    ids=["1x2", "alamouti-2x1", "alamouti-2x3", "multiplex-2x2"],
)
OFFSETS = {"cfo": "-21k", "ppm": 40, "delay": 7.3}


def qpsk(seed, count):
    return modulate(stream_bits(seed, 2 * count), "qpsk")


def air(sender, antennas, frames=3, frame=None, **channel):
    """As [instant, antenna]."""
    framer = sdr.Frame(**{"test": frames, "size": 200, **(frame or {})})
    impairments = sdr.Channel(**sender, rx_antennas=antennas, seed=1, **channel)
    return (framer | sdr.OfdmTx(**sender) | impairments)()


def count(samples, sender, **options):
    return (sdr.OfdmRx(**sender, **options) | sdr.Ber())(samples)


def assert_perfect(result, frames=3):
    assert (result.frames, result.frame_errors) == (frames, 0)


@pytest.mark.parametrize(("sender", "seeds"), [(ALAMOUTI, (20, 21)), (MULTIPLEX, (22, 23))])
def test_a_burst_is_as_documented(sender, seeds):
    frames = through("frame", test=1, size=100, fec="none")
    burst = through("ofdm-tx", frames, **sender)
    assert not burst[-256:].any()
    symbols = burst[:-256].T.reshape(2, -1, 80)
    np.testing.assert_allclose(symbols[..., :16], symbols[..., -16:], atol=1e-6)
    cells = np.fft.fft(symbols[..., 16:])[..., OFDM_CARRIERS] * (2 * 52) ** 0.5 / 64
    first, second = (qpsk(seed, 52) for seed in seeds)
    known = np.outer(np.resize([1, -1], cells.shape[1]), second / first)
    np.testing.assert_allclose(cells[0, :6], np.outer([1, 1, 1, 1, -1, -1], first), atol=1e-5)
    np.testing.assert_allclose(cells[1, :6], cells[0, :6] * known[:6], atol=1e-5)
    pilots = cells[:, 6:, OFDM_IS_PILOT]
    np.testing.assert_allclose(pilots[0].ravel(), qpsk(7, pilots[0].size), atol=1e-5)
    np.testing.assert_allclose(pilots[1], pilots[0] * known[6:, OFDM_IS_PILOT], atol=1e-5)
    a, b = np.append(frames[128:], qpsk(8, 64)).reshape(-1, 2, 48).swapaxes(0, 1)
    expected = np.array([[a, b], [-b.conj(), a.conj()]]).swapaxes(1, 2).reshape(2, -1, 48)
    if sender is MULTIPLEX:
        expected = np.concatenate([expected[:, :6], [a[3:], b[3:]]], axis=1)
    np.testing.assert_allclose(cells[:, 6:, ~OFDM_IS_PILOT], expected, atol=1e-5)


@pytest.mark.parametrize("sender", [ALAMOUTI, MULTIPLEX])
def test_the_stored_recordings_still_decode(sender):
    path = ROOT / f"tests/recordings/{sender['mimo']}-2x2.ci8"
    samples = np.fromfile(path, np.int8).astype(np.float32).view(np.complex64).reshape(-1, 2)
    assert (sdr.OfdmRx(**sender) | sdr.Deframe())(samples) == b"sdrtool"


@LINKS
@pytest.mark.parametrize(
    "layout",
    [{"fft": 16}, {"fft": 60, "cp": 7, "pilots": "none"}, {"fft": 512, "window": 8}],
    ids=str,
)
def test_any_layout(sender, antennas, layout):
    link = sender | layout
    assert_perfect(count(air(link, antennas, snr=22, cfo="3k", ppm=40, delay=7), link))


@pytest.mark.parametrize("preamble", ["halves", "pn"])
def test_one_sender_may_have_any_preamble(preamble):
    link = {"preamble": preamble}
    assert_perfect(count(air(link, 3, snr=12, **OFFSETS), link))


@LINKS
def test_mixed_frames_come_out_alike_however_the_input_is_cut(sender, antennas):
    kinds = zip(["bpsk", "8psk", "64qam", "dqpsk"], [1, 150, 900, 33], strict=True)
    frames = [through("frame", test=1, id=n, size=n, scheme=scheme) for scheme, n in kinds]
    channel = sdr.Channel(rx_antennas=antennas, snr=27, tone=5, seed=1, **OFFSETS)
    samples = (sdr.OfdmTx(**sender) | channel)(np.concatenate(frames)).ravel()
    options = {**sender, "rx_antennas": antennas, "detector": "ml"}
    whole = through("ofdm-rx", samples, **options)
    assert feed(sdr.build_stage("ofdm-rx", **options), samples, 1001).tobytes() == whole.tobytes()
    assert [frame.crc_ok for frame in sdr.read_frames(whole)] == [True] * 4


@LINKS
def test_a_long_frame_is_followed_through_its_pieces(sender, antennas):
    frame = {"size": 16_000, "fec": "none"}
    assert_perfect(count(air(sender, antennas, 1, frame, snr=20, ppm=100), sender), 1)


@LINKS
def test_a_moving_channel_is_tracked(sender, antennas):
    frame = {"size": 1024, "fec": "conv"}
    samples = air(sender, antennas, 3, frame, snr=25, profile="etu", doppler=70)
    assert_perfect(count(samples, sender))


def test_two_weak_streams_keep_their_lock_on_a_moving_channel():
    """About one in ten fails. With each stream decided by itself, half would."""
    frame = {"size": 1024, "fec": "conv"}
    samples = air(MULTIPLEX, 2, 60, frame, snr=12, profile="etu", doppler=70)
    result = count(samples, MULTIPLEX)
    assert result.frames == 60 and result.frame_errors < 16


@pytest.mark.parametrize("sender", [{}, ALAMOUTI])
def test_sync_reports_weak_bursts_alike_however_the_input_is_cut(sender):
    samples = air(sender, 2, 3, {"size": 20}, snr=3).ravel()
    stage = sdr.build_stage("sync", **sender, rx_antennas=2)
    reports = []
    stage.on_report = reports.append
    feed(stage, samples, 100)
    assert reports == observe("sync", samples, **sender, rx_antennas=2).reports
    assert [it["snr_db"] for it in reports] == pytest.approx([3] * 3, abs=1)


@pytest.mark.parametrize("truth", [{}, {"truth": "auto"}])
@pytest.mark.parametrize(("sender", "antennas"), [({}, 1), ({}, 2), (ALAMOUTI, 1)])
def test_ber_shows_theory_only_for_one_antenna(sender, antennas, truth):
    channel = sdr.Channel(rx_antennas=antennas, snr=9, seed=1)
    link = sdr.Frame(test=1, size=20) | sdr.OfdmTx(**sender) | channel
    table = through("ber", (link | sdr.OfdmRx(**sender, **truth))()).tobytes()
    assert (b"theory" in table) == (not sender and antennas == 1)


@pytest.mark.parametrize("power", [0, 1e-6, 100])
def test_a_dead_or_noisy_antenna_does_no_harm(power):
    good = air({}, 1, snr=12, **OFFSETS)
    samples = np.stack([noise(good.size, power), good], axis=1)
    seen = observe("ofdm-rx", samples, rx_antennas=2)
    assert_perfect(sdr.Ber()(seen.output))
    for report in seen.reports:
        assert report["antenna0_snr_db"] < -10
        assert report["antenna1_snr_db"] == pytest.approx(12, abs=0.7)


@pytest.mark.parametrize("sender", [{}, ALAMOUTI])
def test_an_interferer_a_hundred_times_as_strong_is_nulled(sender):
    samples = air(sender, 2, snr=25, **OFFSETS)
    samples += np.outer(noise(len(samples), 100, seed=2), [1, 0.6 + 0.8j]).astype(np.complex64)
    assert_perfect(count(samples, sender))


@LINKS
def test_ebn0_is_that_at_each_antenna(sender, antennas):
    """QPSK has 2 bits in each of 48 of 52 carriers, and two streams have twice that."""
    samples = air(sender, antennas, 12, {"fec": "none"}, ebn0=10)
    snr_db = 10 + 10 * np.log10(2 * (2 if sender is MULTIPLEX else 1) * 52 / 64)
    gaps = samples.reshape(12, -1, antennas)[:, -256:]
    assert -10 * np.log10(np.mean(np.abs(gaps) ** 2)) == pytest.approx(snr_db, abs=0.3)
    assert count(samples, sender).measured_ebn0_db == pytest.approx(10, abs=0.3)


def test_sync_corrects_all_the_antennas():
    samples = air(MULTIPLEX, 3, snr=20, cfo="83k", dc=0.3, gain=-30)
    corrected = sdr.Sync(**MULTIPLEX)(samples)
    assert corrected.shape == samples.shape
    assert np.mean(np.abs(corrected[20:1000]) ** 2) == pytest.approx(1, abs=0.1)
    assert_perfect(count(corrected, MULTIPLEX))


def test_bare_symbols_come_back():
    symbols = noise(500)
    link = sdr.OfdmTx(**MULTIPLEX, bare=True) | sdr.Channel(rx_antennas=2, snr=50, seed=1)
    received = (link | sdr.OfdmRx(**MULTIPLEX, bare=True, detector="ml"))(symbols)
    np.testing.assert_allclose(received, symbols, atol=0.05)


def zero_forcing(grid, h):
    inverse = np.linalg.pinv(np.moveaxis(h, 3, 1))
    x = np.einsum("sktr,srk->stk", inverse, grid.y)
    return x, np.einsum("sktr,srk->stk", np.abs(inverse) ** 2, grid.n0)


def least_squares(grid):
    return np.einsum("srk,stk->rtk", grid.y, grid.x.conj()) / len(grid.y)


@pytest.mark.parametrize("truth", [{}, {"truth": "auto"}])
def test_an_own_detector_gives_what_ours_does(truth):
    channel = sdr.Channel(matrix="1,0.5j;0.2,1", ebn0=3, seed=1)
    link = sdr.Frame(test=2, fec="none") | sdr.OfdmTx(**MULTIPLEX) | channel
    ours, own = (
        (link | sdr.OfdmRx(**MULTIPLEX, **truth, detector=it) | sdr.Ber())()
        for it in ("zf", zero_forcing)
    )
    assert ours.bit_errors > 50 and abs(own.bit_errors - ours.bit_errors) <= 2


@pytest.mark.parametrize(
    "own",
    [
        {"estimator": least_squares},
        {"estimator": "ls"},
        {"tracker": lambda grid, h: np.broadcast_to(h, (len(grid.y), *h.shape))},
    ],
    ids=["estimator", "ls", "tracker"],
)
def test_other_estimators_and_trackers(own):
    samples = air(MULTIPLEX, 2, snr=25, matrix="1,0.5j;0.2,1", cfo=900, taps="1,0.4")
    assert_perfect(count(samples, MULTIPLEX, **own))


@pytest.mark.parametrize(
    ("sender", "antennas", "told", "cause"),
    [
        ({}, 2, {}, "interleaves 2 antennas, not 1"),
        ({}, 1, {"rx_antennas": 3}, "interleaves 1 antenna, not 3"),
        (MULTIPLEX, 2, {**ALAMOUTI, "rx_antennas": 2}, "with --mimo multiplex"),
        (ALAMOUTI, 1, {}, "the sender has 2 antennas"),
    ],
)
def test_the_wrong_antennas_are_named(sender, antennas, told, cause):
    assert cause in observe("ofdm-rx", air(sender, antennas, snr=20).ravel(), **told).summary


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("ofdm-tx", {"mimo": "multiplex"}, "needs --tx-antennas 2"),
        ("ofdm-tx", {"tx_antennas": 2, "link": "wifi"}, "our own waveform"),
        ("ofdm-tx", {"tx_antennas": 2, "training": 5}, "in pairs"),
        ("ofdm-tx", {"tx_antennas": 2, "preamble": "pn"}, "one sending antenna"),
        ("ofdm-rx", MULTIPLEX, "--rx-antennas 2 or more"),
        ("ofdm-rx", {"rx_antennas": 2, "tracking": "pilots"}, "several antennas"),
    ],
)
def test_what_cannot_work_is_refused(name, options, cause):
    with pytest.raises(sdr.SdrtoolError, match=cause):
        sdr.build_stage(name, **options)


def test_text_crosses_two_streams():
    sent = message(3000)
    link = sdr.Frame() | sdr.OfdmTx(**MULTIPLEX) | sdr.Channel(rx_antennas=4, snr=12, seed=1)
    assert (link | sdr.OfdmRx(**MULTIPLEX) | sdr.Deframe())(sent) == sent


@pytest.mark.parametrize(
    ("antennas", "rate"),
    [
        ({"rx_antennas": 2}, 1.60e-3),
        ({"rx_antennas": 4}, 9.70e-6),
        (ALAMOUTI, 5.53e-3),
        ({**ALAMOUTI, "rx_antennas": 2}, 1.13e-4),
        ({"rx_antennas": 2, "correlation": 0.9}, 5.23e-3),
        ({**MULTIPLEX, "rx_antennas": 2}, 2.33e-2),
    ],
)
def test_theory_has_the_textbooks_figures(antennas, rate):
    assert sdr.theory_ber("qpsk", 10, "rayleigh", **antennas) == pytest.approx(rate, rel=5e-3)


@pytest.mark.parametrize(("detector", "rate"), [("zf", 2.33e-2), ("mmse", None)])
def test_a_sweep_has_theory_where_there_is_a_closed_form(detector, rate):
    link = "--tx-antennas 2 --rx-antennas 2 --mimo multiplex"
    (row,) = sdr.run_sweep(
        f"frame --test {{frames}} --fec none | ofdm-tx {link} | channel {link} --block-fading "
        f"--ebn0 {{ebn0}} | ofdm-rx {link} --detector {detector} | ber",
        over={"ebn0": [10]},
        max_bits=10_000,
        jobs=1,
    )
    assert row.theory_ber == (rate and pytest.approx(rate, rel=5e-3))
