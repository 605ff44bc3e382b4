"""Exact uncoded bit error rates, on AWGN and on flat Rayleigh or Rician fading.

Each rate is a weighted sum of terms exp(-g Es/N0). Fading turns such a term into its mean over the
fades, their moment generating function. With a Rician factor K and s = g Es/N0 / (1 + K), that is
exp(-K s / (1 + s)) / (1 + s). Rayleigh fading has K = 0. Antennas that are combined add up
independent branches, so their functions multiply.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from sdrtool.dsp.constellations import SCHEMES
from sdrtool.errors import SdrtoolError, suggest

# These have no constellation. Each is named for the receiver that its formula is of.
KEYINGS = {
    "fsk": "non-coherent orthogonal FSK",
    "msk": "coherent MSK, not precoded,",
    "ook": "non-coherent OOK",
}
CHANNELS = ("awgn", "rayleigh", "rician")
_INTEGRAL_STEPS = 2000  # The integrands are smooth, so the midpoint rule needs no more.
_MAX_DB = 300  # The limit keeps a linear ratio from overflowing.


class Antennas(NamedTuple):
    """How a link uses its antennas. Two streams are taken apart by zero forcing."""

    tx: int = 1
    rx: int = 1
    mimo: str = "alamouti"
    tx_correlation: float = 0
    rx_correlation: float = 0

    def branches(self, channel: str) -> Sequence[float] | None:
        """The mean Eb/N0 of each independent branch, over that at one antenna, if that is known.

        Without fading, two streams are taken to arrive in orthogonal directions.
        """
        has_two_streams = self.tx == 2 and self.mimo == "multiplex"
        is_correlated = (self.tx > 1 and self.tx_correlation) or (
            self.rx > 1 and self.rx_correlation
        )
        if has_two_streams and self.rx == 1:
            return None
        if channel == "awgn":
            return [self.rx]
        if channel == "rician" and (has_two_streams or is_correlated):
            return None
        if has_two_streams:  # Nulling the other stream costs one branch.
            return None if self.rx_correlation else [1 - self.tx_correlation**2] * (self.rx - 1)
        if not is_correlated:
            return [1 / self.tx] * (self.tx * self.rx)
        from sdrtool.channel.antennas import correlation_at_one_end  # `ber` has no use for it.

        ends = (self.tx, self.tx_correlation), (self.rx, self.rx_correlation)
        sending, receiving = (np.linalg.eigvalsh(correlation_at_one_end(*it)) for it in ends)
        return (np.outer(sending, receiving).ravel().clip(0) / self.tx).tolist()


def theory_ber(
    scheme: str,
    ebn0_db: float,
    channel: str = "awgn",
    rice_db: float | None = None,
    branches: Sequence[float] = (1,),
) -> float:
    """The bit error rate of an ideal receiver, with no code.

    Under fading, `ebn0_db` is the mean over fades; a coherent receiver knows the fade, and a
    differential one sees the same fade on both symbols of a step. "rician" needs `rice_db`, the
    K factor: the steady over the scattered power. `branches` are those of `Antennas`.
    """
    for word, known in (scheme, (*SCHEMES, *KEYINGS)), (channel, CHANNELS):
        if word not in known:
            raise SdrtoolError(f"no theory for {word!r}: {suggest(word, known)}")
    if (channel == "rician") != (rice_db is not None):
        raise SdrtoolError("the channel 'rician' and its K factor, rice_db, go together")
    bits_per_symbol = 1 if scheme in KEYINGS else SCHEMES[scheme].bits_per_symbol
    esn0 = bits_per_symbol * 10 ** (min(ebn0_db, _MAX_DB) / 10)
    if channel == "awgn" or len(branches) == 1:
        esn0 *= sum(branches)
        branches = (1,)
    k_factor = 0 if rice_db is None else 10 ** (min(rice_db, _MAX_DB) / 10)

    def exp_term(g: float) -> float:
        """Return exp(-g Es/N0), or its mean over fades."""
        if channel == "awgn":
            return math.exp(-g * esn0)
        mean = 1.0
        for share in branches:
            scattered = g * esn0 * share / (1 + k_factor)
            mean *= math.exp(-k_factor * scattered / (1 + scattered)) / (1 + scattered)
        return mean

    @cache  # A large QAM asks for the same few many times.
    def q_term(g: float) -> float:
        """Return Q(sqrt(2 g Es/N0)), or its mean over fades."""
        snr = g * esn0
        if channel == "rician" or len(branches) > 1:
            # This is Craig's form of Q.
            return _integral(lambda t: exp_term(g / math.sin(t) ** 2), math.pi / 2) / math.pi
        if channel == "rayleigh":
            # This is (1 - sqrt(snr / (1 + snr))) / 2, in a form that does not cancel at high SNR.
            return 0.5 / ((1 + snr) * (1 + math.sqrt(snr / (1 + snr))))
        return math.erfc(math.sqrt(snr)) / 2

    if scheme == "fsk":
        return exp_term(1 / 2) / 2
    if scheme == "msk":
        # Each error of BPSK makes two. This is 2 Q - 2 Q^2, in Craig's forms of Q and its square.
        return 2 * _integral(lambda t: exp_term(1 / math.cos(t) ** 2), math.pi / 4) / math.pi
    if scheme == "ook":
        return _on_off(exp_term)
    if scheme == "bpsk":
        return q_term(1)
    if scheme == "dbpsk":
        return exp_term(1) / 2
    if scheme == "dqpsk":
        return _dqpsk(exp_term)
    if scheme == "8psk":
        return _8psk(exp_term)
    return _square_qam(bits_per_symbol // 2, q_term)


def _square_qam(bits_per_axis: int, q_term: Callable[[float], float]) -> float:
    """Return the rate of Gray-coded square QAM, which is that of PAM on one axis.

    Each boundary that the noise crosses, away from the level sent, mends or spoils one bit.
    """
    levels = 1 << bits_per_axis
    half_step_squared = 1.5 / (levels**2 - 1)  # The symbols have unit mean energy.

    def errors_from_boundary_below(decided: int, sent: int) -> float:
        added_errors = _gray_distance(sent, decided) - _gray_distance(sent, decided - 1)
        half_steps = 2 * (decided - sent) - 1
        return added_errors * q_term(half_steps**2 * half_step_squared)

    upwards = sum(
        errors_from_boundary_below(decided, sent)
        for sent in range(levels)
        for decided in range(sent + 1, levels)
    )
    # By symmetry, noise that points downwards makes as many errors.
    return 2 * upwards / (levels * bits_per_axis)


def _gray_distance(level: int, other: int) -> int:
    """Return the number of bits in which the Gray labels of two levels differ."""
    label = level ^ (level >> 1)
    other_label = other ^ (other >> 1)
    return (label ^ other_label).bit_count()


def _8psk(exp_term: Callable[[float], float]) -> float:
    """On average, the first two boundaries on each side cost one of the three bits each."""
    beyond_first = _phase_beyond(math.pi / 8, exp_term)
    beyond_second = _phase_beyond(3 * math.pi / 8, exp_term)
    return 2 * (beyond_first + beyond_second) / 3


def _phase_beyond(angle_rad: float, exp_term: Callable[[float], float]) -> float:
    """Return the chance that the phase error lies between `angle_rad` and pi, in Craig's form.

    That is the integral of exp(-Es/N0 sin^2(angle) / sin^2(t)) / (2 pi), for t up to pi - angle.
    """
    g = math.sin(angle_rad) ** 2
    return _integral(lambda t: exp_term(g / math.sin(t) ** 2), math.pi - angle_rad) / (2 * math.pi)


def _dqpsk(exp_term: Callable[[float], float]) -> float:
    """Return Marcum's Q(a, b) - I0(ab) exp(-(a^2 + b^2) / 2) / 2, as a single integral.

    Here a^2 and b^2 are Es/N0 times 1 - 1 / sqrt(2) and 1 + 1 / sqrt(2).
    """

    def integrand(angle_rad: float) -> float:
        g = 1 - math.cos(angle_rad) / math.sqrt(2)
        return exp_term(g) / g

    return _integral(integrand, math.pi) / (2 * math.pi * math.sqrt(2))


def _on_off(exp_term: Callable[[float], float]) -> float:
    """Return the rate of an envelope detector with its threshold at half a pulse's amplitude.

    A pulse has twice the mean energy. Its chance of falling short is 1 - Marcum's Q(a, a / 2).
    """

    def integrand(angle_rad: float) -> float:
        g = 5 / 4 - math.cos(angle_rad)
        return (math.cos(angle_rad) / 2 - 1 / 4) * exp_term(2 * g) / g

    return (exp_term(1 / 2) + _integral(integrand, math.pi) / math.pi) / 2


def _integral(function: Callable[[float], float], end: float) -> float:
    """Integrate from 0 to `end` by the midpoint rule."""
    step = end / _INTEGRAL_STEPS
    return step * sum(function((i + 0.5) * step) for i in range(_INTEGRAL_STEPS))
