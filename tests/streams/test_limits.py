"""Sizes past their stated limits are refused at once, within a memory cap."""

import pytest
from support import shell

HUGE = 10**11
TOO_LARGE = [
    f"frame --size {HUGE}",
    f"ofdm-tx --fft {HUGE}",
    f"ofdm-tx --carriers 1..{HUGE}",
    f"ofdm-tx --gap {HUGE}",
    f"ofdm-rx --training {HUGE}",
    f"sync --min-length {HUGE}",
    f"mod --sps {HUGE}",
    f"sync --continuous --sps {HUGE}",
    f"spread --code walsh --length {2**36}",
    f"spread --sps {HUGE}",
    f"codes --code zcz --users {HUGE}",
    "spread --code /dev/zero",
    f"channel --taps 1,1 --tap-delays 0,{HUGE}",
    "channel --taps $(yes 1 | head -50000 | paste -sd,)",
    "channel --path-delays 0,1000 --doppler 1",
    "filter --low-pass 1k --transition 1e-6",
    "filter --taps /dev/zero",
    f"resample --rate 1 --to {HUGE}",
    "fm-mod --rate 1e12 --audio-rate 1",
    "frame --link /dev/zero",
    "sweep --over x=0:1e9:1e-3 'frame --test {frames} | channel --snr {x} | ber'",
    "sweep --over x=1:900:1 --over y=1:900:1 --over z=1:900:1 "
    "'frame --test {frames} | channel --snr {x} --cfo {y} --ppm {z} | ber'",
    "info -i big.sigmf-meta",
]


@pytest.mark.parametrize("words", TOO_LARGE)
def test_refused_under_a_memory_cap(words, tmp_path):
    with open(tmp_path / "big.sigmf-meta", "wb") as sparse:
        sparse.truncate(2 * 10**9)
    (tmp_path / "big.sigmf-data").write_bytes(bytes(8))
    result = shell(
        f"ulimit -v 600000 -t 10; sdrtool {words} > /dev/null", bytes(8000), cwd=tmp_path
    )
    assert result.returncode == 2, result.stderr
    assert len(result.stderr.splitlines()) == 1 and "memory" not in result.stderr
