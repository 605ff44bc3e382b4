"""FSK packets in an RTL-SDR's bytes at 1 MS/s, against rtl_433 with one flex decoder."""

from collections.abc import Iterator

from scripts.bench.harness import Bench, Pipeline, Ratio, Row
from scripts.bench.harness.checks import Check

_DEVICE = "--baud 20k --deviation 40k --crc crc-16/cms"
_FLEX = "n=bench,m=FSK_PCM,s=50,l=50,r=2000,preamble=d391d391"
_SAMPLES = 60_000_000
_PACKET_SAMPLES = 14_100
# Each is the traffic, and the samples from one packet to the next.
_TRAFFIC = (("2 packets a second", 500_000), ("on the air half the time", 28_200))


def rows(bench: Bench) -> Iterator[Row]:
    for work, period in _TRAFFIC:
        count = _SAMPLES // period
        air = bench.make(
            f"sdrtool frame --test {count} --size 24 | "
            f"sdrtool fsk-tx {_DEVICE} --gap {period - _PACKET_SAMPLES} | "
            "sdrtool channel --snr 25 --gain -6 --cfo 10k --delay 5000 --seed 1 | "
            "sdrtool convert --to cu8"
        )
        line = f"sdrtool fsk-rx {_DEVICE} --format cu8 | sdrtool deframe --hex"
        ours = Pipeline(line, air, _has_lines(count), count * period)
        line = f"rtl_433 -c 0 -R 0 -s 1000k -r cu8:- -F json -X {_FLEX}"
        peer = Pipeline(line, air, _has_lines(count), count * period)
        yield Ratio(f"`fsk-rx \\| deframe`, {work}", "rtl_433", 1, ours, peer)


def _has_lines(count: int) -> Check:
    return lambda output: output.read_bytes().count(b"\n") == count
