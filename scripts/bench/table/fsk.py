"""FSK packets in an RTL-SDR's bytes at 1 MS/s, against rtl_433 with one flex decoder."""

from functools import cache
from pathlib import Path

from scripts.bench.harness import Bench, Pipeline, peers
from scripts.bench.harness.checks import SAMPLE_BYTES

_DEVICE = "--baud 20k --deviation 40k --crc crc-16/cms"
_FLEX = "n=bench,m=FSK_PCM,s=50,l=50,r=2000,preamble=d391d391"
_SAMPLES = 60_000_000
_PACKET_SAMPLES = 14_100
_CU8_BYTES = 2
# These are the samples from one packet to the next.
QUIET_PERIOD = 500_000
BUSY_PERIOD = 28_200


def ours(bench: Bench, period: int) -> Pipeline:
    line = f"sdrtool fsk-rx {_DEVICE} --format cu8 | sdrtool deframe --hex"
    return _receiver(bench, line, period)


def rtl_433(bench: Bench, period: int) -> Pipeline:
    line = f"{peers.rtl_433()} -c 0 -R 0 -s 1000k -r cu8:- -F json -X {_FLEX}"
    return _receiver(bench, line, period)


def _receiver(bench: Bench, line: str, period: int) -> Pipeline:
    """It prints a line for every packet. Its start-up is measured on two."""
    count = _SAMPLES // period
    return Pipeline(
        line,
        _air(bench, period),
        lambda output: output.read_bytes().count(b"\n") == count,
        count * period,
        start_up_samples=2 * period * _CU8_BYTES // SAMPLE_BYTES,
    )


@cache
def _air(bench: Bench, period: int) -> Path:
    return bench.make(
        f"sdrtool frame --test {_SAMPLES // period} --size 24 | "
        f"sdrtool fsk-tx {_DEVICE} --gap {period - _PACKET_SAMPLES} | "
        "sdrtool channel --snr 25 --gain -6 --cfo 10k --delay 5000 --seed 1 | "
        "sdrtool convert --to cu8"
    )
