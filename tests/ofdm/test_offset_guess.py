"""Large transforms guess the whole carrier offset, in place of trying every one."""

import pytest
from support import message, through


@pytest.mark.parametrize("fft", [1024, 2039, 4096])
@pytest.mark.parametrize("cfo_hz", [-93_210, 0, 41_777])
def test_a_weak_frame_is_found_at_a_large_offset_through_echoes(fft, cfo_hz):
    sent = message(40)
    clean = through("ofdm-tx", through("frame", sent, scheme="bpsk"), fft=fft)
    echoes = {"taps": "1,0.6j,-0.4", "tap_delays": f"0,{fft // 30},{fft // 9}"}
    air = through("channel", clean, snr=5, signal_power=1, cfo=cfo_hz, seed=1, **echoes)
    frames = through("ofdm-rx", through("sync", air, fft=fft), fft=fft)
    assert through("deframe", frames).tobytes() == sent
