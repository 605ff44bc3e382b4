"""Two streams between two pairs of antennas beside one stream, for the same air time."""

from scripts.bench.harness import Bench, Pipeline, air
from scripts.bench.harness.checks import SAMPLE_BYTES

FRAMES = 2400
START_UP_SAMPLES = 30_000  # They hold a frame, or the start-up would include a diagnosis.
TWO_STREAMS = "--tx-antennas 2 --mimo multiplex"
STRONG = "--snr 25"
FADING = "--snr 20 --profile eva --block-fading"


def receiver(bench: Bench, channel: str, antennas: int) -> Pipeline:
    """Its items are instants on the air. Nearly all the frames must come out."""
    sender = TWO_STREAMS if antennas == 2 else ""
    receiving = f"{sender} --rx-antennas {antennas}"
    framer = f"sdrtool frame --test {FRAMES * antennas} --size 512 --fec conv"
    samples = bench.make(
        f"{framer} | sdrtool ofdm-tx {sender} --gap {air.GAP_SAMPLES} | "
        f"sdrtool channel {receiving} {channel} {air.OFFSETS} --seed 1"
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
