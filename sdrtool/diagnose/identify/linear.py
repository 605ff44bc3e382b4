"""The symbol rate, carrier and roll-off of PSK and QAM, from plain samples."""

from collections.abc import Sequence

import numpy as np

from sdrtool.arrays import Array, Indices, Samples, power
from sdrtool.diagnose.identify.baseband import Baseband, moving_mean
from sdrtool.diagnose.identify.spectra import (
    FALSE_ALARM,
    is_peak,
    line_evidence,
    longest,
    mean_frequency,
    mean_power,
    peak_position,
    strongest_line,
    summed_periodogram,
    threshold_nats,
)
from sdrtool.dsp.lines import strongest_lines

_LEAST_DEPTH = 0.01  # A roll-off of r gives a line of r / pi of the mean power.
_MOST_RATES = 4
_SAME_RATE = 0.005  # Rates that differ by less than this share are one.
_SPECTRUM_POINTS = 32  # The spectrum is smoothed over one part in so many of the highest rate.
_CARRIER_REACH = 0.1  # The carrier lies within this share of the width of the spectrum's centre.
_STEADY_CARRIER_LENGTH = 2048  # It is in units of 1 / bandwidth.
_BPSK_BLOCK_LENGTH = 96
_LEAST_BPSK_SHARE = 0.43  # The square of MSK has lines with a quarter of the power.
_LEAST_CARRIER_SHARE = 0.15
_POWER_BEYOND_NYQUIST = 0.5 - 1 / np.pi  # A raised cosine has this times its roll-off there.


def symbol_rates(
    bursts: Sequence[Samples], lowest: float, highest: float, false_alarm: float = FALSE_ALARM
) -> list[float]:
    """The spectral lines of the squared envelope (Oerder and Meyr, 1988), the likeliest first.

    A spreading code repeats, which makes lines at other rates too. They are ranked by spectral
    coherence (Gardner): only at the chip rate is all of the spectrum in step with its shifted self.
    """
    bursts = longest(bursts)
    periodogram, size, lines = _envelope_lines(bursts, lowest, highest, false_alarm)
    if lines.size > 1:
        spectrum, _ = summed_periodogram(bursts)
        window = max(round(highest * size / _SPECTRUM_POINTS), 1)
        sizes = np.sqrt(moving_mean(np.fft.fftshift(spectrum), window))
        overlaps = np.fft.irfft(power(np.fft.rfft(sizes)))
        lines = lines[np.argsort(-periodogram[lines] / overlaps[lines] ** 2)]
    rates: list[float] = []
    for line in lines[: 8 * _MOST_RATES].tolist():
        rate = peak_position(periodogram, line) / size
        if all(abs(rate / other - 1) > _SAME_RATE for other in rates):  # Or it is a sidelobe.
            rates.append(rate)
    # Pulses that are hardly filtered have harmonics too, and no other lines.
    multiples = np.array(rates) / min(rates, default=1)
    if np.all(np.abs(multiples / np.rint(multiples) - 1) < _SAME_RATE):
        return sorted(rates)[:_MOST_RATES]
    return rates[:_MOST_RATES]


def _envelope_lines(
    bursts: Sequence[Samples], lowest: float, highest: float, false_alarm: float
) -> tuple[Array, int, Indices]:
    """The squared envelope's periodogram, the size of its FFT, and the bins that hold lines."""
    envelopes = [power(burst) for burst in bursts]
    periodogram, size = summed_periodogram([(it - it.mean()).astype("f4") for it in envelopes])
    first = int(lowest * size)
    searched = periodogram[first : int(highest * size) + 1]
    if searched.size < 3:
        return periodogram, size, np.empty(0, np.int64)
    threshold = threshold_nats(searched.size, false_alarm)
    is_line = is_peak(searched) & (line_evidence(searched, bursts) > threshold)
    least = (_LEAST_DEPTH * mean_power(bursts)) ** 2 * sum(it.size**2 for it in bursts)
    return periodogram, size, first + np.flatnonzero(is_line & (searched > least))


def carrier_offset(bursts: Sequence[Samples], width_cycles: float) -> float:
    """The carrier in cycles a sample: the line of the signal's square or fourth power.

    Those take the modulation off BPSK, and off QPSK and QAM (Viterbi and Viterbi, 1983). Where
    neither has a line, it is the centre of the spectrum.
    """
    bursts = longest(bursts)
    centre = mean_frequency(bursts)
    for exponent in 2, 4:
        periodogram, size = summed_periodogram([burst**exponent for burst in bursts])
        reach = max(round(exponent * _CARRIER_REACH * width_cycles * size), 2)
        first = round(exponent * centre * size) - reach
        searched = periodogram.take(first + np.arange(2 * reach), mode="wrap")
        peak = int(searched.argmax())
        if line_evidence(searched, bursts)[peak] > threshold_nats(searched.size):
            return peak_position(periodogram, first + peak) / (exponent * size)
    return centre


def phase_order(signal: Baseband) -> int | None:
    """2 or 4 if the phase keeps to so many values, so that this multiple of it is a carrier."""
    phasors = [np.exp(1j * np.angle(it)) for it in signal.shortened(_STEADY_CARRIER_LENGTH).bursts]
    phase_variance = signal.noise_power / signal.signal_power / 2
    for order in 1, 2, 4:
        noisy_share = np.exp(-phase_variance * order**2)
        _, share = strongest_line([it**order for it in phasors])
        if share > max(noisy_share / 2, _LEAST_CARRIER_SHARE):
            return order if order > 1 else None
    return None


def is_bpsk(signal: Baseband) -> bool:
    """Whether its square is a carrier and it is not, in blocks so short that drift does no harm."""
    size = signal.samples_in(_BPSK_BLOCK_LENGTH)
    samples = np.concatenate(signal.bursts)
    if samples.size < size:
        return False
    phasors = np.exp(1j * np.angle(samples[: samples.size // size * size])).reshape(-1, size)
    first, second = (np.median(strongest_lines(phasors**it).power) for it in (1, 2))
    noisy_share = np.exp(-2 * signal.noise_power / signal.signal_power)
    return bool(second > max(_LEAST_BPSK_SHARE * noisy_share, 2 * first))


def rolloff(signal: Baseband, baud_cycles: float) -> float:
    """That of a centred signal's raised cosine, from its power beyond half the symbol rate."""
    spectrum, size = summed_periodogram(longest(signal.bursts), padding=1)
    inside = spectrum[np.abs(np.fft.fftfreq(size)) < baud_cycles / 2].sum() / spectrum.sum()
    total = mean_power(signal.bursts)
    signal_inside = inside * total - signal.noise_density * baud_cycles
    return float(1 - signal_inside / signal.signal_power) / _POWER_BEYOND_NYQUIST
