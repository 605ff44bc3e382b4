"""The tests that tell a signal's kind, in their order. Each gives an identity, or None.

Receivers are imported only once a signal is of their kind.
"""

from dataclasses import replace

from sdrtool.diagnose.identify import analogue, keying, linear
from sdrtool.diagnose.identify.analogue import Sidebands
from sdrtool.diagnose.identify.baseband import Baseband
from sdrtool.diagnose.identify.envelope import Kurtosis, kurtosis
from sdrtool.diagnose.identify.excerpt import Excerpt
from sdrtool.diagnose.identify.identity import Identity, rounded
from sdrtool.diagnose.identify.prefix import find_prefix, likely_fft_size, likely_prefix_size
from sdrtool.diagnose.identify.spectra import mean_frequency, strongest_line

# Lengths are in units of 1 / bandwidth.
_MEASURED_LENGTH = 1 << 13  # Most figures need no more of the signal than this.
_GAP_LENGTH = 40  # OFDM's own envelope is never low for so long.
_FSK_GAP_LENGTH = 6
_CARRIER_LENGTH = 128
_LEAST_FM_LENGTH = 64
_CLOCK_LENGTH = 2500  # GMSK shows its clock within so long, divided by the SNR.

# These are limits on the kurtosis.
_IMPOSSIBLE = 0.8  # A value so far under 1 shows that the noise is not what it was taken for.
_CONSTANT_ENVELOPE = 1.1
_MOST_FM = 1.13  # This holds with the estimate's error added, since QPSK has 1.15.
_FILTERED_FSK = 1.3
_LEAST_PSK = 1.05
_GAUSSIAN = (1.7, 2.2)
_MOST_PSK = 1.92  # Noise that has been resampled has 2, and a line at its former rate.
_MOST_OFDM = 3
_LEAST_OFDM = 1.2  # Clipping lowers it from 2, and so does a short frame's preamble.

_PSK_BAUDS = (0.3, 1.3)  # These are shares of the bandwidth.
_MOST_PSK_CARRIER_SHARE = 0.3  # With more of its power in one line, a signal is AM or tones.
_LEAST_OOK_CARRIER_SHARE = 0.1  # OOK has as much there as the share of the time that it is on.
_MOST_FM_CARRIER_SHARE = 0.85  # With more, it may be a spur that drifts, or a carrier in noise.
_LEAST_FM_DEVIATION = 0.15  # This and the next are shares of the bandwidth, with what noise adds.
_MOST_GMSK_DEVIATION = 0.46
_LEAST_PSK_SYMBOLS = 100
_LEAST_OFDM_SYMBOLS = 5
_AMPLE_OFDM_SYMBOLS = 60
_LEAST_PREFIX_SHARE = 0.6  # Echoes may take the rest of its coherence.
_PACKET_SYMBOLS = 5000  # So many hold two of the longest packets that have a length byte.
_PACKET_GAP_SYMBOLS = 8
_PWM_WIDENING = 1.7  # An excerpt holds about so many bandwidths.
_LEAST_FINER = 1.1  # A clock that is faster by this factor is another clock.
_KEYING_TOLERANCE = 5e-4  # A link's baud is rounded by up to this share.
_DEVIATION_TOLERANCE = 0.003


def identify(excerpt: Excerpt) -> Identity:
    """Say what the signal is, or that it is unknown."""
    signal = Baseband.of(excerpt)
    active = signal.without_gaps(_GAP_LENGTH)
    if not active.bursts:  # They are too short for that.
        active = signal.without_gaps(_FSK_GAP_LENGTH)
    if not active.bursts:
        return Identity()
    opening = active.shortened(_MEASURED_LENGTH)
    line_cycles, line_power = strongest_line(opening.bursts)
    sidebands = Sidebands.of(opening.centred_on(line_cycles))
    line_share = line_power / opening.signal_power
    has_line = line_share > _LEAST_OOK_CARRIER_SHARE
    if found := _as_ook(excerpt, signal, line_cycles * signal.rate_hz, has_line):
        return found
    if found := _as_tone(opening, sidebands, line_cycles):
        return found

    envelope = _envelope(opening)
    is_constant = _IMPOSSIBLE < envelope.value < _CONSTANT_ENVELOPE
    if is_constant and (found := _as_square_psk(opening)):
        return found
    # In noise that is not well known, BPSK's envelope can seem constant, and its phase keyed.
    if envelope.value < _CONSTANT_ENVELOPE and linear.is_bpsk(opening):
        return _as_psk(signal, active) or Identity()
    if is_constant and (found := _as_fsk(signal)):
        return found
    has_carrier = line_share > _MOST_PSK_CARRIER_SHARE
    if not has_carrier and (found := _as_ofdm_or_psk(signal, active, envelope.value)):
        return found
    if is_constant:
        return _as_fm(opening, envelope, sidebands) or Identity()
    if _IMPOSSIBLE < envelope.value < _FILTERED_FSK + envelope.error:
        return _as_fsk(signal) or Identity()
    return Identity()


def _envelope(signal: Baseband) -> Kurtosis:
    """The kurtosis. Packets of FSK may follow each other closely, and their gaps must not count."""
    packets = signal.without_gaps(_FSK_GAP_LENGTH)
    if packets.size > signal.size / 2 and (within := kurtosis(packets)).value < _LEAST_PSK:
        return within
    return kurtosis(signal)


def _as_tone(signal: Baseband, sidebands: Sidebands, line_cycles: float) -> Identity | None:
    if not analogue.is_tone(signal, sidebands):
        return None
    return Identity("tone", centre_correction_hz=line_cycles * signal.rate_hz)


def _ook_keying(signal: Baseband, carrier_hz: float, has_line: bool) -> keying.Keyed | None:
    pulses = signal.shortened(_MEASURED_LENGTH).without_margins()
    pulses = pulses.centred_on(carrier_hz / signal.rate_hz)
    if not pulses.bursts or not keying.may_be_ook(pulses, has_line):
        return None
    keyed = keying.find_keying(pulses, keying.envelope_level)
    return keyed if keyed and keying.is_ook(pulses, keyed, has_line) else None


def _as_ook(
    excerpt: Excerpt, signal: Baseband, carrier_hz: float, has_line: bool
) -> Identity | None:
    keyed = _ook_keying(signal, carrier_hz, has_line)
    if not keyed:
        return None
    from sdrtool.diagnose.identify.packets import with_receiver

    baud = keyed.baud_cycles * signal.rate_hz
    # PWM has most of its power within its bit rate, and its short pulses need a wider filter.
    wide = Baseband.of(replace(excerpt, bandwidth_hz=_PWM_WIDENING * excerpt.bandwidth_hz))
    finer = _ook_keying(wide, carrier_hz, has_line)
    if finer and finer.baud_cycles * wide.rate_hz > _LEAST_FINER * baud:
        signal, keyed, baud = wide, finer, finer.baud_cycles * wide.rate_hz
    line_cycles = carrier_hz / signal.rate_hz
    identity = Identity("ook", baud, carrier_hz)
    packets = _for_packets(signal, keyed).without_margins().centred_on(line_cycles)
    keyed = keying.symbols_at(packets.bursts, keying.envelope_level, keyed.baud_cycles)
    return with_receiver(identity, packets, keyed, {"baud": rounded(baud, _KEYING_TOLERANCE)})


def _as_fsk(signal: Baseband) -> Identity | None:
    opening = signal.shortened(_MEASURED_LENGTH).without_gaps(_FSK_GAP_LENGTH)
    keyed = keying.find_keying(opening, keying.frequency_level) if opening.bursts else None
    if not keyed or not keying.is_fsk(opening, keyed, tones := keying.fit_tones(keyed)):
        return None
    from sdrtool.diagnose.identify.packets import with_receiver

    baud = keyed.baud_cycles * signal.rate_hz
    deviation_hz = tones.deviation_cycles * signal.rate_hz
    identity = Identity("fsk", baud, tones.centre_cycles * signal.rate_hz, deviation_hz)
    table = {
        "baud": rounded(baud, _KEYING_TOLERANCE),
        "deviation": rounded(deviation_hz, _DEVIATION_TOLERANCE),
        **({"bt": tones.bt} if tones.bt else {}),
    }
    gap_length = _PACKET_GAP_SYMBOLS * signal.width_cycles / keyed.baud_cycles
    packets = _for_packets(signal, keyed).without_gaps(gap_length)
    packets = packets.centred_on(tones.centre_cycles)
    keyed = keying.symbols_at(packets.bursts, keying.frequency_level, keyed.baud_cycles)
    return with_receiver(identity, packets, keyed, table)


def _for_packets(signal: Baseband, keyed: keying.Keyed) -> Baseband:
    return signal.shortened(_PACKET_SYMBOLS * signal.width_cycles / keyed.baud_cycles)


def _as_ofdm_or_psk(signal: Baseband, active: Baseband, envelope: float) -> Identity | None:
    """A spreading code can pass for a prefix, and OFDM's preamble has lines in its envelope.

    So a kind that a receiver confirms comes first, and then the one that suits the kurtosis.
    """
    tests = [_as_psk] if envelope > _LEAST_PSK else []
    if _LEAST_OFDM < envelope < _MOST_OFDM:
        tests.insert(0 if _GAUSSIAN[0] < envelope < _GAUSSIAN[1] else 1, _as_ofdm)
    unconfirmed = []
    for test in tests:
        if identity := test(signal, active):
            if identity.receiver:
                return identity
            unconfirmed.append(identity)
    if envelope > _GAUSSIAN[0]:
        unconfirmed.sort(key=lambda it: it.kind != "ofdm")
    return unconfirmed[0] if unconfirmed else None


def _as_ofdm(signal: Baseband, active: Baseband) -> Identity | None:
    centre = mean_frequency(active.bursts)
    active = active.centred_on(centre)
    opening = active.shortened(_MEASURED_LENGTH)
    prefix = find_prefix(opening.bursts, signal.width_cycles)
    is_precise = prefix and opening.size > _AMPLE_OFDM_SYMBOLS * prefix.symbol_samples
    if not is_precise and active.size > opening.size:  # Long symbols need all of the signal.
        prefix = find_prefix(active.bursts, signal.width_cycles)
    if not prefix:
        return None
    from sdrtool.diagnose.identify.own_ofdm import recognise_ofdm

    fft = likely_fft_size(prefix, signal.width_cycles)
    cp = likely_prefix_size(prefix, fft)
    baud = signal.rate_hz / prefix.symbol_samples
    identity = Identity("ofdm", baud, centre * signal.rate_hz, fft=fft, cp=cp)
    identity = recognise_ofdm(signal.centred_on(centre), active, prefix, identity)
    # Any signal whose short bursts are all alike has some part that resembles a prefix.
    symbols = max(burst.size for burst in active.bursts) / prefix.symbol_samples
    expected = active.signal_power / (active.signal_power + active.noise_power)
    is_clear = symbols >= _LEAST_OFDM_SYMBOLS and prefix.coherence > _LEAST_PREFIX_SHARE * expected
    return identity if identity.receiver or is_clear else None


def _as_psk(signal: Baseband, active: Baseband) -> Identity | None:
    lowest, highest = (share * signal.width_cycles for share in _PSK_BAUDS)
    opening = active.shortened(_MEASURED_LENGTH)
    # A small roll-off makes a weak line, which may need all of the signal.
    rates = linear.symbol_rates(opening.bursts, lowest, highest)
    if not rates and active.size > opening.size:
        rates = linear.symbol_rates(active.bursts, lowest, highest)
    has_no_line = not rates
    if has_no_line and linear.is_bpsk(opening):  # A packet of a few bytes has only a weak line.
        rates = linear.symbol_rates(opening.bursts, lowest, highest, false_alarm=1)
    if not rates:
        return None
    from sdrtool.diagnose.identify.own_carrier import recognise_psk

    centre = linear.carrier_offset(opening.bursts, signal.width_cycles)
    identity = Identity("psk", rates[0] * signal.rate_hz, centre * signal.rate_hz)
    opening = opening.centred_on(centre)
    identity = recognise_psk(signal.centred_on(centre), opening, rates, identity)
    # Echoes make PSK's envelope Gaussian, but leave it one line. A voice or a preamble has many.
    is_doubtful = kurtosis(opening).value > (_GAUSSIAN[0] if len(rates) > 1 else _MOST_PSK)
    is_doubtful |= has_no_line or active.size * rates[0] < _LEAST_PSK_SYMBOLS
    return identity if identity.receiver or not is_doubtful else None


def _as_square_psk(signal: Baseband) -> Identity | None:
    """With square pulses, PSK has a constant envelope, and its symbols show only in the phase."""
    order = linear.phase_order(signal)
    if not order:
        return None
    centre = linear.carrier_offset(signal.bursts, signal.width_cycles)
    level = keying.phase_level(order, signal.samples_in(_CARRIER_LENGTH))
    keyed = keying.find_keying(signal.centred_on(centre), level)
    if not keyed:
        return None
    return Identity("psk", keyed.baud_cycles * signal.rate_hz, centre * signal.rate_hz)


def _would_show_a_clock(signal: Baseband) -> bool:
    return signal.size * signal.signal_power > signal.samples_in(_CLOCK_LENGTH) * signal.noise_power


def _as_fm(signal: Baseband, envelope: Kurtosis, sidebands: Sidebands) -> Identity | None:
    """FM is what has a steady envelope, and is nothing else that has one."""
    is_long_enough = signal.size >= signal.samples_in(_LEAST_FM_LENGTH)
    if not is_long_enough or envelope.value + envelope.error > _MOST_FM:
        return None
    if sidebands.carrier > _MOST_FM_CARRIER_SHARE * signal.signal_power:
        return None
    if analogue.is_am(signal, sidebands) or analogue.is_swept_or_keyed(signal):
        return None
    centre_hz, deviation_hz = (it * signal.rate_hz for it in analogue.fm_swing(signal))
    width_hz = signal.width_cycles * signal.rate_hz
    if deviation_hz < _LEAST_FM_DEVIATION * width_hz:
        return None
    if deviation_hz < _MOST_GMSK_DEVIATION * width_hz and not _would_show_a_clock(signal):
        return None
    receiver = analogue.fm_receiver(width_hz, deviation_hz)
    return Identity("fm", None, centre_hz, deviation_hz, receiver=receiver)
