"""What `identify` says of a signal."""

import math
from collections.abc import Mapping
from typing import Literal

from sdrtool.frozen import frozen

Kind = Literal["ofdm", "psk", "fsk", "ook", "fm", "tone", "unknown"]
Options = Mapping[str, object]  # They go by their names, without the dashes in front.


@frozen
class Receiver:
    """The commands that receive a signal, once it is at 0 Hz."""

    name: str  # It says what was recognised, as in "link wifi".
    rate_hz: float  # They take the signal at this sample rate.
    stages: tuple[str, ...]  # Each is a command with its options, as `run` takes it.
    output_suffix: str = ""  # They write a file of this kind, or else to stdout.
    is_sure: bool = True  # If not, nothing has checked the format of the packets.


@frozen
class Identity:
    """A signal's kind and figures. Those that do not apply, or did not show, are None."""

    kind: Kind = "unknown"
    baud: float | None = None  # It counts chips if spread, and OFDM symbols with their prefix.
    centre_correction_hz: float = 0  # The carrier lies so far above the excerpt's centre.
    deviation_hz: float | None = None
    fft: int | None = None
    cp: int | None = None
    receiver: Receiver | None = None
    link: str | None = None  # For FSK and OOK, these are the tables of a link file.


def stage_text(command: str, options: Options) -> str:
    """The command with these options. Their values are our own words, and need no quotes."""
    flags = (f"--{name}" if it is True else f"--{name} {it}" for name, it in options.items())
    return " ".join([command, *flags])


def rounded(value: float, tolerance: float) -> float:
    """The number with the fewest digits that is within this share of the value."""
    shortened = (float(f"{value:.{digits}g}") for digits in range(1, 18))
    shortest = next(it for it in shortened if abs(it - value) <= tolerance * abs(value))
    return int(shortest) if shortest.is_integer() else shortest


def round_up(value: float) -> float:
    """The next number with two significant digits."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return rounded(math.ceil(value / step) * step, 1e-9)
