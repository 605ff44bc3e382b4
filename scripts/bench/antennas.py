"""What two streams cost beside one, for the same air time.

`python -m scripts.bench --release ofdm` shows that one antenna is no slower than it was.
"""

from collections.abc import Iterator

from scripts.bench.harness import Bench, Ceiling, Pipeline, Row, air
from scripts.bench.harness.checks import SAMPLE_BYTES

MOST_TIMES = 3
FRAMES = 2400
START_UP_SAMPLES = 30_000  # They hold a frame, or the start-up would include a diagnosis.
TWO_STREAMS = "--tx-antennas 2 --mimo multiplex"
CHANNELS = {"at 25 dB": "--snr 25", "at 20 dB on fading": "--snr 20 --profile eva --block-fading"}


def receiver(bench: Bench, channel: str, sender: str, antennas: int) -> Pipeline:
    """Its items are instants on the air. Nearly all the frames must come out."""
    receiving = f"{sender} --rx-antennas {antennas}"
    framer = f"sdrtool frame --test {FRAMES * antennas} --size 512 --fec conv"
    samples = bench.make(
        f"{framer} | sdrtool ofdm-tx {sender} --gap {air.GAP_SAMPLES} | "
        f"sdrtool channel {receiving} {channel} --cfo 3k --seed 1"
    )
    sent = bench.make(framer)
    least_bytes = 0.95 * sent.stat().st_size
    sent.unlink()
    instants = samples.stat().st_size / SAMPLE_BYTES / antennas
    line = f"sdrtool ofdm-rx {receiving} --detector mmse"
    return Pipeline(
        line,
        samples,
        lambda output: output.stat().st_size > least_bytes,
        instants,
        start_up_samples=START_UP_SAMPLES,
    )


def rows(bench: Bench) -> Iterator[Row]:
    for name, channel in CHANNELS.items():
        both = receiver(bench, channel, "", 1), receiver(bench, channel, TWO_STREAMS, 2)
        # In turns, so that a busy spell of the machine falls on both.
        turns = [[it.trial(bench) for it in both] for _ in range(bench.runs)]
        one, two = (
            (min(it.cpu_s for it in trials) - min(it.start_up_s for it in trials)) / trials[0].items
            for trials in zip(*turns, strict=True)
        )
        bench.discard_outputs()
        for pipeline in both:
            pipeline.source.unlink()
        yield Ceiling(f"`ofdm-rx`, 2 by 2 with MMSE, {name}", two / one, MOST_TIMES, "times one")
