"""A user's own estimator, tracker, detector and equaliser, and their own soft bits."""

import numpy as np
import pytest
from own.own_links import WAVEFORMS, max_log
from support import feed, message

import sdrtool as sdr


def zero_forcing(grid, h):
    gains = h[:, 0]
    return grid.y / gains, grid.n0 / abs(gains) ** 2


def soft_zero_forcing(grid, h):
    return max_log(*zero_forcing(grid, h), grid.points)


def phase_loop(grid, h):
    """A first-order loop, on the known cells and the nearest points."""
    track = []
    for y, x, is_data in zip(grid.y[:, 0], grid.x[:, 0], grid.is_data, strict=True):
        nearest = grid.points[abs((y / h[0, 0])[:, None] - grid.points).argmin(axis=1)]
        error = np.angle(np.vdot(h[0, 0] * np.where(is_data, nearest, x), y))
        h = h * np.exp(1j * error * (0.8 if y.size > 1 else 0.1))
        track.append(h)
    return track


def least_squares(y, x, n0, points):
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(y, 16), 33)[::2]
    training = slice(np.argmin(x != 0))
    return windows @ np.linalg.lstsq(windows[training], x[training], rcond=None)[0]


def soft_bits(frames):
    return np.concatenate([it.llr for it in sdr.read_frames(frames)])


@pytest.mark.parametrize("detector", [zero_forcing, soft_zero_forcing])
@pytest.mark.parametrize(
    ("link", "frames", "faults"),
    [
        (None, {"scheme": "16qam"}, {"taps": [1, 0.5j], "cfo": "3k"}),
        (None, {"size": 4000}, {"doppler": 100, "ppm": 50}),
        (None, {"scheme": "bpsk", "size": 100}, {"phase_noise": 100}),
        ("wifi", {"mbps": 24}, {}),
        ("gnuradio-ofdm", {"size": 50}, {}),
    ],
)
def test_a_textbook_detector_gives_the_receivers_own_soft_bits(detector, link, frames, faults):
    sender = sdr.Frame(test=2, link=link, **frames) | sdr.OfdmTx(link=link)
    air = (sender | sdr.Channel(snr=17, seed=1, link=link, **faults))()
    received = sdr.OfdmRx(detector=detector, link=link)(air)
    expected = soft_bits(sdr.OfdmRx(link=link)(air))
    np.testing.assert_allclose(soft_bits(received), expected, rtol=0.01, atol=0.1)
    in_pieces = feed(sdr.build_stage("ofdm-rx", link, detector=detector), air, 7001)
    assert np.array_equal(in_pieces, received)


@pytest.mark.parametrize("detector", [zero_forcing, soft_zero_forcing])
def test_a_detector_can_be_told_the_true_channel(detector):
    sender = sdr.Frame(test=3, size=200, scheme="16qam") | sdr.OfdmTx()
    link = sender | sdr.Channel(snr=15, taps=[1, 0.5j], cfo="2k", seed=1)
    expected = soft_bits((link | sdr.OfdmRx(truth="auto"))())
    received = (link | sdr.OfdmRx(truth="auto", detector=detector))()
    np.testing.assert_allclose(soft_bits(received), expected, rtol=0.01, atol=0.01)
    with pytest.raises(sdr.SdrtoolError, match=r"^ofdm-rx: <lambda>.*a pair"):
        (link | sdr.OfdmRx(truth="auto", detector=lambda grid, h: h))()


@pytest.mark.parametrize(("name", "size"), [("ofdm", 5000), ("carrier", 200)])
def test_one_tracker_serves_both_waveforms(name, size):
    transmitter, receiver = WAVEFORMS[name]
    sender = sdr.Frame(test=2, size=size, fec="none") | transmitter
    air = (sender | sdr.Channel(ebn0=18, phase_noise=60, cfo="1k", seed=1))()
    assert (receiver(tracker=phase_loop) | sdr.Ber())(air).ber == 0
    still = receiver(tracker=lambda grid, h: [h] * len(grid.y))
    assert (still | sdr.Ber())(air).ber > 0.02


@pytest.mark.parametrize("sps", [4, 8])
def test_a_least_squares_equaliser_undoes_an_echo(sps):
    sender = sdr.Frame(test=3, scheme="16qam", fec="none") | sdr.Mod(sps=sps)
    air = (sender | sdr.Channel(snr=25, taps=[1, 0.5j], tap_delays=[0, sps], seed=1))()
    assert (sdr.Sync(equaliser=least_squares) | sdr.Ber())(air).ber == 0
    assert (sdr.Sync(equaliser=lambda y, x, n0, points: y[::2]) | sdr.Ber())(air).ber > 0.05


def test_an_estimators_grid_states_its_true_noise_and_may_be_kept():
    grids = []

    def estimator(grid, unused=None):
        grids.append(grid)
        return grid.y.mean(axis=0)

    link = sdr.Frame(test=30, size=10) | sdr.OfdmTx() | sdr.Channel(snr=15, seed=1)
    (link | sdr.OfdmRx(estimator=estimator))()
    assert grids[0].y.shape == grids[0].x.shape == grids[0].n0.shape == (5, 1, 52)
    scatter = np.mean([it.y.var(axis=0, ddof=1) for it in grids])
    assert np.mean([it.n0 for it in grids]) == pytest.approx(scatter, rel=0.1)


@pytest.mark.parametrize(
    ("option", "function", "cause"),
    [
        ("estimator", lambda grid: grid.y, r"H of shape \(1, 1, 52\), but gave \(5, 1, 52\)"),
        ("estimator", lambda y, bins: np.nan * y[:, 0], "not finite"),
        ("tracker", lambda grid, h: "h", "array of numbers, but gave str"),
        ("tracker", lambda grid: 1, r"function of \(grid, h\)"),
        ("detector", lambda grid, h: grid.y, "a pair"),
        ("detector", lambda grid, h: (grid.y, -1), "negative"),
        ("detector", lambda grid, h: (grid.y, [1, 2]), "broadcasts"),
    ],
)
def test_a_wrong_result_names_the_function(option, function, cause):
    air = (sdr.Frame(test=1, size=20) | sdr.OfdmTx())()
    with pytest.raises(sdr.SdrtoolError, match=f"<lambda>.*{cause}"):
        sdr.OfdmRx(**{option: function})(air)


@pytest.mark.parametrize(("scheme", "fec"), [("8psk", "ldpc"), ("dqpsk", "conv"), ("bpsk", "none")])
def test_the_decoders_take_soft_bits_that_are_positive_for_0(scheme, fec, tmp_path):
    framer = sdr.Frame(size=100, id=1, scheme=scheme, fec=fec)
    llr = 4 - 8.0 * sdr.Demod(bits=True)(framer(message(250)))
    llr.astype(np.float32).tofile(tmp_path / "soft")
    others = framer(message(250, seed=2))
    for given in llr, tmp_path / "soft", llr * np.inf:
        assert sdr.Deframe(llr=given)(others) == message(250)
    for wrong, cause in (llr[1:], "ends after"), (np.append(llr, 1), "more than"):
        with pytest.raises(sdr.SdrtoolError, match=cause):
            sdr.Deframe(llr=wrong)(others)


def test_a_demapper_by_the_definition_counts_the_same_errors_and_a_hard_one_more():
    frames = (sdr.Frame(test=10, scheme="16qam") | sdr.Channel(ebn0=4.5, seed=1))()
    ours = sdr.Ber()(frames)
    own = sdr.Ber(demapper=max_log)(frames)
    assert own.ber == pytest.approx(ours.ber, rel=0.05) and own.raw_ber == ours.raw_ber
    assert own.evm_db == pytest.approx(ours.evm_db, abs=0.01)
    assert sdr.Ber(demapper=lambda *given: np.sign(max_log(*given)))(frames).ber > 5 * ours.ber > 0


@pytest.mark.parametrize("truth", ["auto", "none"])
@pytest.mark.parametrize(
    ("name", "steps"),
    [("ofdm", ["estimator", "tracker", "detector"]), ("carrier", ["equaliser", "tracker"])],
)
def test_auto_is_the_built_in_step(name, steps, truth):
    transmitter, receiver = WAVEFORMS[name]
    link = sdr.Frame(test=2, size=50, fec="none") | transmitter | sdr.Channel(ebn0=4, seed=1)
    named = link | receiver(truth=truth, **dict.fromkeys(steps, "auto")) | sdr.Ber(demapper="auto")
    assert named() == (link | receiver(truth=truth) | sdr.Ber())()
