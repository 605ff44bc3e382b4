"""usrp-tx, through the real libuhd."""

from fractions import Fraction

import numpy as np
import pytest
from support import noise, slow

GAP = np.zeros(256, np.complex64)


def burst(count, seed=1):
    return np.concatenate([noise(count, seed=seed), GAP])


def test_partial_sends_lose_nothing_and_the_last_sample_leaves(usrp):
    samples = noise(300_000)
    result = usrp.send(samples, partial=1234, chatter=1)
    assert result.returncode == 0 and not result.stdout
    usrp.assert_on_air(samples)
    assert len(usrp.logged("burst")) == 1 and usrp.logged("tx_closed") == ["cleanly"]


def test_clipping_is_counted_and_non_finite_samples_are_never_sent(usrp):
    samples = np.array([0.5, 2, np.nan, complex(0.1, np.inf), 1e30, -1e5j, 0.25], np.complex64)
    result = usrp.send(samples, "--power 0")
    assert np.allclose(
        np.trim_zeros(usrp.air), [0.5, 1, 0, 0, 0, -1j, 0.25], rtol=0, atol=2**0.5 / 32767
    )
    assert "2 clipped (--power -100 would fit)" in result.stderr
    assert "3 wild samples sent as 0" in result.stderr


@pytest.mark.verify
def test_a_pause_after_a_gap_ends_the_burst_cleanly(usrp):
    result = usrp.send_with_pause(burst(3000), burst(2000, 2))
    assert result.returncode == 0 and "underflow" not in result.stderr
    assert len(usrp.logged("burst")) == 2
    usrp.assert_on_air(burst(3000), burst(2000, 2))


def test_a_pause_inside_a_burst_is_an_underflow(usrp):
    result = usrp.send_with_pause(noise(150_000), burst(2000, 2))
    assert result.returncode == 1 and "underflow by sample 150000" in result.stderr
    # The interpolators keep the first part's end, and the amplifier is off when that comes out.
    usrp.assert_on_air(noise(150_000)[:-17], burst(2000, 2))


def test_the_prebuffer_holds_back_a_burst_that_is_not_yet_whole(usrp):
    samples = np.concatenate([burst(3000), burst(2000, 2)])
    result = usrp.send_with_pause(samples[:4000], samples[4000:])
    assert result.returncode == 0
    assert len(usrp.logged("burst")) == 2
    usrp.assert_on_air(burst(3000), burst(2000, 2))


@pytest.mark.parametrize(
    ("options", "device", "message"),
    [
        ("", {"underflow_at": 20_000}, "underflow by sample"),
        ("", {"drop_at": 20_000}, "packet loss by sample"),
        ("--start +0.3", {"late": 1}, "late start"),
        slow("", {"stall_at": 20_000}, "the radio takes no more samples"),
        slow("", {"no_ack": 1}, "did not confirm that the last burst left"),
    ],
)
def test_faults_are_reported_as_missing_data(usrp, options, device, message):
    result = usrp.send(noise(60_000), options, **device)
    assert result.returncode == 1 and message in result.stderr
    assert usrp.logged("released")


@pytest.mark.verify
def test_a_timed_start_is_waited_for(usrp):
    assert usrp.send(burst(1000), "--start +0.8", slack=0).returncode == 0
    began = usrp.time_on_air(int(np.flatnonzero(usrp.air)[0]))
    was_set = float(usrp.logged("set_time")[0].split()[0])
    assert began >= was_set + 0.8 and usrp.logged("tx_closed") == ["cleanly"]


@pytest.mark.parametrize(
    ("period", "slack_s"), [("0.0031", 0.5), slow("0.0031", 0), slow("0.3", 0)]
)
def test_every_burst_begins_on_the_grid(usrp, period, slack_s):
    bursts = [np.concatenate([np.ones(size, np.complex64), GAP]) for size in (1000, 4000, 700, 50)]
    options = f"--period {period} --epoch 1700000000.000017"
    result = usrp.send_with_pause(np.concatenate(bursts[:3]), bursts[3], options, slack=slack_s)
    assert result.returncode == 0, result.stderr
    edges = np.flatnonzero(np.diff(usrp.air != 0, prepend=False))
    assert (edges[1::2] - edges[::2]).tolist() == [1000, 4000, 700, 50]
    for start in edges[::2].tolist():
        since_epoch = usrp.time_on_air(start) - Fraction("1700000000.000017")
        assert since_epoch % Fraction(period) == 0


def test_duplex_says_when_its_duration_cuts_the_input_short(usrp):
    result = usrp.shell(f"{usrp.command('duplex', '--duration 0.2')} < /dev/zero")
    assert len(result.stdout) == 8 * 200_000 and "before all the input was sent" in result.stderr


def test_loop_repeats_the_input_without_a_seam(usrp):
    samples = noise(1001)
    result = usrp.run("duplex", "--loop --duration 0.4", samples.tobytes(), tx_air="air")
    assert result.returncode == 0, result.stderr
    count = np.trim_zeros(usrp.air).size
    assert count > 140_000
    usrp.assert_on_air(np.resize(samples, count))
