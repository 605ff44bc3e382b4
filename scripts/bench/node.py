"""`node` in real time, between two namespaces on the simulated air: ping's round trip, and TCP."""

import json
import statistics
from collections.abc import Iterator

from scripts import namespaces
from scripts.bench.harness import Bench, BenchError, Ceiling, Floor, Row

PINGS = 100
PING_INTERVAL_S = 0.037  # It is no multiple of a radio's 2 ms, so pings meet them at any phase.
TCP_DURATION_S = 5
# The default OFDM waveform at 1 MS/s has 48 data carriers, and a symbol of 80 samples.
SYMBOLS_PER_S = 48 * 1e6 / 80
# Each has node's options, and the constellation, code and data bits a symbol that they lead to.
MODES = [
    ("", "256qam", "ldpc-5/6", 8 * 5 / 6),
    ("--scheme qpsk --fec conv", "qpsk", "conv", 2 * 1 / 2),
]


def rows(bench: Bench) -> Iterator[Row]:
    if not namespaces.unshare_options():
        raise BenchError(f"it needs {namespaces.NEEDS}")
    for options, scheme, fec, bits_per_symbol in MODES:
        mode_bps = SYMBOLS_PER_S * bits_per_symbol
        data = bytes(round(TCP_DURATION_S * mode_bps / 8))
        pipelines = [namespaces.ring(it, node=f"{options} --report {it}.jsonl") for it in (1, 2)]
        with namespaces.hosts(pipelines, bench.folder) as (one, two):
            one.ping("10.9.0.2", count=1, interval_s=0.2)
            round_trips_s = one.ping("10.9.0.2", PINGS, PING_INTERVAL_S)
            received, took_s = namespaces.copy_over_tcp(one, two, "10.9.0.2", data)
        last = json.loads((bench.folder / "1.jsonl").read_text().splitlines()[-1])
        if len(round_trips_s) < PINGS or received != data:
            raise BenchError(f"pings or bytes were lost: {one.messages}")
        if (last["scheme"], last["fec"]) != (scheme, fec):
            raise BenchError(f"the mode was {last['scheme']} {last['fec']}, not {scheme} {fec}")
        mode = f"{scheme} {fec}{'' if options else ', which `node` chose'}"
        median_ms = 1e3 * statistics.median(round_trips_s)
        yield Ceiling(f"`ping` in {mode}", median_ms, 30, "ms, the median round trip")
        share = 100 * 8 * len(data) / took_s / mode_bps
        yield Floor(f"TCP in {mode}", share, 75, f"% of the mode's {mode_bps / 1e6:g} Mb/s")
