"""The tests that tell a signal's kind, in their order."""

from sdrtool.diagnose.identify.baseband import Baseband
from sdrtool.diagnose.identify.envelope import kurtosis
from sdrtool.diagnose.identify.excerpt import Excerpt
from sdrtool.diagnose.identify.identity import Identity
from sdrtool.diagnose.identify.linear import symbol_rate
from sdrtool.diagnose.identify.prefix import find_prefix, likely_fft_size


def identify(excerpt: Excerpt) -> Identity:
    """Say what the signal is, or that it is unknown."""
    signal = Baseband.of(excerpt).without_gaps(48)
    if not signal.bursts:
        return Identity()
    width = signal.width_cycles
    if kurtosis(signal) > 1.7 and (prefix := find_prefix(signal.bursts, width)):
        fft = likely_fft_size(prefix, width)
        cp = round(fft * prefix.prefix_samples / prefix.fft_samples)
        return Identity("ofdm", signal.rate_hz / prefix.symbol_samples, fft=fft, cp=cp)
    if kurtosis(signal) > 1.1 and (baud := symbol_rate(signal.bursts, 0.45 * width, 1.2 * width)):
        return Identity("psk", baud * signal.rate_hz)
    return Identity()
