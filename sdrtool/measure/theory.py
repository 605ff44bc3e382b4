"""Exact uncoded bit error rates, on AWGN and on flat Rayleigh fading.

Each rate is a weighted sum of terms exp(-g Es/N0). Fading turns such a term into its mean over an
exponentially distributed Es/N0, which is 1 / (1 + g Es/N0).
"""

import math
from collections.abc import Callable

from sdrtool.dsp.constellations import SCHEMES
from sdrtool.errors import SdrtoolError, suggest

CHANNELS = ("awgn", "rayleigh")
_STEPS = 2000  # of the midpoint rule; the integrands are smooth


def theory_ber(scheme: str, ebn0_db: float, channel: str = "awgn") -> float:
    """The bit error rate of an ideal receiver, with no code.

    On "rayleigh", `ebn0_db` is the mean over fades; a coherent receiver knows the fade, and a
    differential one sees the same fade on both symbols of a step.
    """
    for word, known in (scheme, SCHEMES), (channel, CHANNELS):
        if word not in known:
            raise SdrtoolError(f"no theory for {word!r}: {suggest(word, known)}")
    bits, fading = SCHEMES[scheme].bits_per_symbol, channel == "rayleigh"
    esn0 = bits * 10 ** (min(ebn0_db, 300) / 10)

    def decay(g: float) -> float:
        return 1 / (1 + g * esn0) if fading else math.exp(-g * esn0)

    def tail(g: float) -> float:
        """Q(sqrt(2 g Es/N0)), or its mean over fades."""
        snr = g * esn0
        if fading:
            return 0.5 / ((1 + snr) * (1 + math.sqrt(snr / (1 + snr))))
        return math.erfc(math.sqrt(snr)) / 2

    if scheme == "bpsk":
        return tail(1)
    if scheme == "dbpsk":
        return decay(1) / 2
    if scheme == "dqpsk":
        return _dqpsk(decay)
    if scheme == "8psk":  # the first two boundaries on each side cost a bit each, on average
        return 2 * (_phase_beyond(math.pi / 8, decay) + _phase_beyond(3 * math.pi / 8, decay)) / 3
    return _square_qam(bits // 2, tail)


def _square_qam(axis_bits: int, tail: Callable[[float], float]) -> float:
    """Crossing a boundary, away from the level sent, mends or spoils one bit of its Gray label."""
    levels = 1 << axis_bits
    half_step_squared = 1.5 / (levels**2 - 1)

    def wrong_bits(sent: int, heard: int) -> int:
        return (sent ^ sent >> 1 ^ heard ^ heard >> 1).bit_count()

    upwards = sum(
        (wrong_bits(sent, heard) - wrong_bits(sent, heard - 1))
        * tail((2 * (heard - sent) - 1) ** 2 * half_step_squared)
        for sent in range(levels)
        for heard in range(sent + 1, levels)
    )
    return 2 * upwards / (levels * axis_bits)


def _phase_beyond(angle: float, decay: Callable[[float], float]) -> float:
    """The chance that the phase error lies between `angle` and pi, in Craig's form."""
    g = math.sin(angle) ** 2
    return _integral(lambda t: decay(g / math.sin(t) ** 2), math.pi - angle) / (2 * math.pi)


def _dqpsk(decay: Callable[[float], float]) -> float:
    """Marcum's Q(a, b) - I0(ab) exp(-(a^2 + b^2) / 2) / 2, as a single integral."""

    def term(angle: float) -> float:
        g = 1 - math.cos(angle) / math.sqrt(2)
        return decay(g) / g

    return _integral(term, math.pi) / (2 * math.pi * math.sqrt(2))


def _integral(function: Callable[[float], float], end: float) -> float:
    step = end / _STEPS
    return step * sum(function((i + 0.5) * step) for i in range(_STEPS))
