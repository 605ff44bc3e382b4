"""Find the constellation and the code that carry most at each SNR, beside Shannon's limit."""

import math
from collections.abc import Sequence

import sdrtool as sdr

SCHEMES = ["bpsk", "dbpsk", "qpsk", "dqpsk", "8psk", "16qam", "64qam", "256qam"]
CODES = ["none", "hamming", "conv", "conv-2/3", "conv-3/4"]
CODES += ["ldpc", "ldpc-2/3", "ldpc-3/4", "ldpc-5/6"]


def link(esn0: float, scheme: str, fec: str) -> sdr.Pipeline[sdr.Fields]:
    return sdr.Frame(size=480, scheme=scheme, fec=fec) | sdr.Channel(esn0=esn0) | sdr.Ber()


def envelope(levels_db: Sequence[float], max_bits: int = 100_000) -> list[sdr.Fields]:
    """At each Es/N0, the row with the most payload bits of good frames for each symbol sent."""
    over = {"esn0": levels_db, "scheme": SCHEMES, "fec": CODES}
    rows = sdr.run_sweep(link, over, max_bits=max_bits, seed=1)
    return [
        max((it for it in rows if it.esn0 == esn0), key=lambda it: it.goodput_bits_per_symbol or 0)
        for esn0 in levels_db
    ]


if __name__ == "__main__":
    print("esn0,link,scheme,fec,goodput_bits_per_symbol")
    for best in envelope(range(0, 31, 3), max_bits=30_000):
        print(best.esn0, "best", best.scheme, best.fec, best.goodput_bits_per_symbol, sep=",")
        print(best.esn0, "Shannon", "", "", math.log2(1 + 10 ** (best.esn0 / 10)), sep=",")
