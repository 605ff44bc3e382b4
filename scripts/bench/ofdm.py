"""OFDM 64/16 with QPSK, against liquid-dsp's."""

from collections.abc import Iterator

from scripts.bench.harness import Bench, Pipeline, Ratio, RealTime, Row, air, noise, prints

PEER = "liquid-dsp OFDM"
RECEIVER = "sdrtool ofdm-rx | sdrtool deframe"


def transmitter(payload_bytes: int, fec: str) -> str:
    return f"sdrtool frame --size {payload_bytes} --fec {fec} | sdrtool ofdm-tx"


def rows(bench: Bench) -> Iterator[Row]:
    peers = {size: air.liquid_receiver(bench, "ofdm", size, 10**6 // size) for size in (1000, 100)}
    for size, fec, message_bytes, target in (
        (1000, "none", 8_000_000, 5),
        (100, "none", 4_000_000, 4),
        (1000, "conv", 4_000_000, 3),
    ):
        ours = air.our_receiver(bench, transmitter(size, fec), RECEIVER, message_bytes)
        work = f"`ofdm-rx | deframe`, `--fec {fec}`, {size}-byte payloads"
        yield Ratio(work, f"{PEER}, uncoded", target, ours, peers[size])
        ours.source.unlink()

    static = bench.file(noise(60_000_000))
    ours = Pipeline("sdrtool ofdm-rx", static, lambda output: not output.stat().st_size)
    peer = Pipeline(f"{bench.liquid} ofdm rx", static, prints(0))
    yield Ratio("`ofdm-rx` searching noise", PEER, 5, ours, peer)
    static.unlink()

    line = f"{transmitter(1000, 'none')} --gap 0"  # liquid-dsp sends no gaps either
    ours = air.our_transmitter(bench, line, RECEIVER, 8_000_000)
    peer = air.liquid_transmitter(bench, "ofdm", 1000, 2000)
    yield Ratio("`frame | ofdm-tx`, uncoded", PEER, 2.5, ours, peer)

    line = "sdrtool frame --link wifi --mbps 54 | sdrtool ofdm-tx --link wifi"
    receiver = "sdrtool ofdm-rx --link wifi | sdrtool deframe"
    ours = air.our_receiver(bench, line, receiver, 18_000_000, gap=0)
    yield Ratio("`--link wifi`, 54 Mb/s, back to back", "real time", 2.5, ours, RealTime(20e6))
