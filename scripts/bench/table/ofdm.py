"""OFDM 64/16 with QPSK, against liquid-dsp's."""

import shlex
from dataclasses import replace
from functools import cache
from pathlib import Path

from scripts.bench.harness import Bench, Pipeline, SelfTimed, air, feed, noise, peers, prints
from scripts.bench.harness.air import Air
from scripts.bench.harness.checks import Check, printed
from scripts.bench.harness.stages import through
from scripts.bench.harness.workbench import AS_IN_A_COMMAND
from scripts.release.builds import LATEST, built

UNCODED = Air(7000, 12.55)
SHORT = Air(16_000, 11.6, lengths=(20, 200))
CODED = Air(2500, 3.4)
FADING = Air(2000, 20, "--profile etu --doppler 70")
ONE_FRAME = Air(600, 2.7, "--delay 32", lengths=(100, 100))  # The delay allows for the clock.
# Up to 17 dB, liquid-dsp loses over 2 % of such frames. Its speed is the same at 13 dB as at 20.
LIQUID_UNCODED = Air(1500, 20)
LIQUID_SHORT = Air(5000, 20, lengths=(20, 200))
LIQUID_CODED = Air(400, 6)
RADIO_SAMPLES = 2040  # A B200's packet holds so many.


def receiver(bench: Bench, fec: str, on: Air) -> Pipeline:
    return air.our_receiver(bench, fec, "ofdm-tx", "ofdm-rx", on)


def liquid_receiver(bench: Bench, on: Air = LIQUID_UNCODED) -> Pipeline:
    return air.liquid_receiver(bench, "ofdm", on)


def liquid_coded(bench: Bench) -> Pipeline:
    return air.liquid_receiver(bench, "ofdm", LIQUID_CODED, "-g v27", "-s")


def searching(bench: Bench) -> Pipeline:
    static = bench.file(noise(60_000_000))
    return Pipeline("sdrtool ofdm-rx", static, lambda output: not output.stat().st_size)


def liquid_searching(bench: Bench, options: str = "") -> Pipeline:
    return Pipeline(f"{peers.liquid()} ofdm rx {options}", _short_noise(bench), prints(0))


def transmitter(bench: Bench) -> Pipeline:
    """It leaves no gaps, since liquid-dsp leaves none."""
    line = f"sdrtool run '{air.FRAMER} --fec none|ofdm-tx --gap 0'"
    return air.our_transmitter(bench, line, "ofdm-rx", 7000)


def liquid_transmitter(bench: Bench) -> Pipeline:
    return air.liquid_transmitter(bench, "ofdm", 1500)


def fed_frames(bench: Bench) -> SelfTimed:
    on = replace(UNCODED, frames=800)
    samples = on.carrying(bench, f"{air.FRAMER} --fec none|ofdm-tx --gap {air.GAP_SAMPLES}")
    return _fed(RADIO_SAMPLES, samples, on.delivers_lines())


def liquid_fed_frames(bench: Bench) -> Pipeline:
    return air.liquid_receiver(bench, "ofdm", LIQUID_UNCODED, receiving=f"-b {RADIO_SAMPLES}")


def fed_noise(bench: Bench) -> SelfTimed:
    return _fed(RADIO_SAMPLES, _short_noise(bench), lambda output: printed(output, "answers") == 0)


def liquid_fed_noise(bench: Bench) -> Pipeline:
    return liquid_searching(bench, f"-b {RADIO_SAMPLES}")


@cache
def one_frame(bench: Bench) -> SelfTimed:
    """Each call holds a burst and its gap."""
    one, two = (
        through("ofdm-tx", through("frame", test=count, size=ONE_FRAME.lengths[0])).size
        for count in (1, 2)
    )
    samples = ONE_FRAME.carrying(bench, f"{air.FRAMER}|ofdm-tx")
    return _fed(two - one, samples, ONE_FRAME.delivers_lines())


def released_one_frame(bench: Bench) -> SelfTimed:
    tree = one_frame(bench)
    return replace(tree, line=f"PYTHONPATH={shlex.quote(str(built(LATEST)))} {tree.line}")


def _fed(call_samples: int, samples: Path, check: Check) -> SelfTimed:
    settings = " ".join(f"{name}={value}" for name, value in AS_IN_A_COMMAND.items())
    line = f"{settings} python {shlex.quote(feed.__file__)} {call_samples}"
    return SelfTimed(line, source=samples, check=check)


@cache
def _short_noise(bench: Bench) -> Path:
    return bench.file(noise(15_000_000))
