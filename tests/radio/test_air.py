"""The simulated air's path loss, crystals, half duplex and faults."""

import threading

import numpy as np
import pytest
from support import feed

from sdrtool import SdrtoolError, build_stage

RATE_HZ = 100_000
CARRIER = np.ones(10_000, np.complex64)  # Its level is that of --power, -15 dB.


@pytest.fixture
def radio(tmp_path):
    def build(name, args, **options):
        options = {"rate": RATE_HZ, "freq": 2.45e9, **options}
        stage = build_stage(name, args=f"sim={tmp_path}/air,seed=1,{args}", **options)
        stage.warnings = []
        stage.on_warning = stage.warnings.append
        return stage

    return build


def level_db(samples):
    return 10 * np.log10(np.mean(abs(samples) ** 2))


def burst_in(received, length):
    """The strongest stretch of that length."""
    energy = np.cumsum(abs(np.append(0, received).astype(complex)) ** 2)
    start = np.argmax(energy[length:] - energy[:-length])
    return received[start : start + length]


def while_sending(receiver, *senders, reply=b""):
    """What a receiver gets, once each of these (stage, samples) is on the air."""
    stop = threading.Event()
    on_air = threading.Barrier(len(senders) + 1, timeout=30)

    def send(stage, samples):
        stage.process(samples)
        on_air.wait()
        while not stop.is_set():
            stage.process(samples)
        stage.flush()

    threads = [threading.Thread(target=send, args=it) for it in senders]
    for thread in threads:
        thread.start()
    try:
        on_air.wait()
        return feed(receiver, reply)
    finally:
        stop.set()
        for thread in threads:
            thread.join()


def test_a_path_loss_gives_the_link_budget_of_the_manual(radio):
    received = feed(radio("usrp-duplex", "loss=50", tx_gain=70, rx_gain=40), CARRIER)
    assert level_db(burst_in(received, CARRIER.size)) == pytest.approx(
        -15 - 73 + 70 - 50 + 40, abs=0.01
    )
    thermal_db = -174 + 8 + 50 + 40
    adc_db = -140 + 50
    floor_db = 10 * np.log10(10 ** (thermal_db / 10) + 10 ** (adc_db / 10))
    assert level_db(received[-5000:]) == pytest.approx(floor_db, abs=4 * 4.34 / 5000**0.5)


def test_with_a_path_loss_the_gains_are_a_real_radios(radio):
    duplex = radio("usrp-duplex", "loss=30", tx_gain=100)
    feed(duplex, CARRIER[:100])
    assert "the radio set its tx gain to 89.75 dB, not 100 dB" in duplex.warnings
    assert "gain 38 dB" in duplex.summary()


def test_two_crystals_move_the_carrier_and_the_sample_clock(radio):
    pulses = 0.3 + np.exp(-(((np.arange(1000) - 500) / 3) ** 2))
    receiver = radio("usrp-rx", "ppm=-100,noise=-120", freq=10e6, duration=0.3, settle=0.3)
    sender = radio("usrp-tx", "ppm=300", freq=10e6)
    received = while_sending(receiver, (sender, np.tile(pulses, 20)))
    ratio = (1 + 300e-6) / (1 - 100e-6)
    cfo_hz = np.angle(np.vdot(received[:-1], received[1:])) / (2 * np.pi) * RATE_HZ
    assert cfo_hz == pytest.approx(10e6 * (ratio - 1), rel=1e-4)
    # The pulses' phase at their nominal rate slips by the clocks' difference.
    envelope = abs(received) - np.median(abs(received))
    phases = np.angle(np.fft.fft(envelope.reshape(-1, 1000))[:, 1])
    slips = np.diff(np.unwrap(phases)) / (2 * np.pi)
    assert np.median(slips) == pytest.approx(ratio - 1, rel=0.02)


def test_a_radio_shares_its_crystal_with_itself(radio):
    received = feed(radio("usrp-duplex", "ppm=20,noise=-120"), CARRIER)
    assert np.allclose(burst_in(received, CARRIER.size), 10 ** (-15 / 20), atol=1e-4)


def test_the_options_of_channel_do_what_they_do_there(radio):
    faults = {"taps": "1,0,0.4j", "compression": 3, "iq-gain": 1, "dc": 0.01, "adc-bits": 10}
    sent = np.exp(2j * np.pi * np.random.default_rng(1).random(3000)).astype(np.complex64)
    args = ",".join(f"{key}={value}" for key, value in faults.items())
    received = feed(radio("usrp-duplex", f"noise=-200,{args}"), sent)
    channel = build_stage("channel", signal_power=-15, **faults)
    expected = feed(channel, sent * np.float32(10 ** (-15 / 20)))
    start = np.flatnonzero(received != received[0])[0]
    assert np.allclose(received[start : start + expected.size], expected, atol=1.5 / 512)


@pytest.mark.verify
def test_each_transmitter_fades_by_itself_and_the_greater_loss_holds(radio):
    receiver = radio("usrp-rx", "loss=30,doppler=500", duration=0.4, settle=0.3)
    near = radio("usrp-tx", "loss=30", gain=70, freq=2.45e9 + 20e3)
    far = radio("usrp-tx", "loss=40", gain=70, freq=2.45e9 - 20e3)
    received = while_sending(receiver, (near, np.tile(CARRIER, 2)), (far, np.tile(CARRIER, 2)))
    bins = np.fft.fft(received.reshape(-1, 20), axis=1) / 20
    near_gains, far_gains = bins[:, 4], bins[:, -4]
    # 200 Doppler periods give some 400 independent fades.
    assert level_db(near_gains) == pytest.approx(-15 - 73 + 70 - 30 + 38, abs=1.2)
    assert level_db(far_gains) == pytest.approx(-15 - 73 + 70 - 40 + 38, abs=1.2)
    assert np.mean(abs(far_gains) ** 2 < 0.1 * np.mean(abs(far_gains) ** 2)) > 0.05
    assert abs(np.corrcoef(abs(near_gains), abs(far_gains))[0, 1]) < 0.25


def test_half_duplex_is_deaf_just_while_it_sends(radio):
    duplex = radio("usrp-duplex", "half-duplex", settle=0.3)
    other = radio("usrp-tx", "")
    received = while_sending(duplex, (other, np.tile(CARRIER, 2)), reply=1j * CARRIER)
    is_deaf = abs(received) < 0.02
    assert CARRIER.size <= is_deaf.sum() < 1.05 * CARRIER.size
    assert abs(received.imag).max() < 0.02


def test_a_second_flush_gives_nothing_more(radio):
    duplex = radio("usrp-duplex", "")
    assert feed(duplex, CARRIER[:100]).size and not duplex.flush().size


def test_a_radio_is_not_warned_of_its_own_transmitter(radio):
    duplex = radio("usrp-duplex", "", rx_freq=915e6)
    assert level_db(feed(duplex, CARRIER)) < -59
    assert not any("transmitter" in it for it in duplex.warnings)


def test_a_loss_that_only_the_transmitter_was_given_is_warned_of(radio):
    receiver = radio("usrp-rx", "", duration=0.01, settle=0.3)
    while_sending(receiver, (radio("usrp-tx", "loss=60", gain=0), np.tile(CARRIER, 2)))
    assert "give them to its receiver too" in receiver.warnings[0]


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        ("los=3", "did you mean loss"),
        ("loss=-3", "loss: must be from 0 to 300"),
        ("noise", "noise: '' is not a number"),
        ("snr=10", "loss, noise and --gain set the levels"),
        ("taps=1,0.5,doppler=5", "doppler needs profile or path-delays"),
        ("taps=1,x", "taps: 'x' is not a number"),
        ("delay=1M", "delay must be at most 5000 samples"),
    ],
)
def test_bad_args_are_named(radio, args, cause):
    with pytest.raises(SdrtoolError, match=f"^--args: .*{cause}"):
        radio("usrp-rx", args)
