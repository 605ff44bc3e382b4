"""Recognising our own single carrier, its packets in BPSK, and our spread spectrum."""

from collections.abc import Sequence

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.burst.plain_frames import frame_reader
from sdrtool.diagnose.identify import trial
from sdrtool.diagnose.identify.baseband import Baseband
from sdrtool.diagnose.identify.codes import likely_codes
from sdrtool.diagnose.identify.identity import Identity, Options, Receiver, rounded, stage_text
from sdrtool.diagnose.identify.linear import is_bpsk, rolloff
from sdrtool.options.links import read_link
from sdrtool.options.settings import Settings

_SPS = 4  # Every receiver here gets so many samples a symbol.
_RATE_TOLERANCE = 3e-6  # A rate is rounded by up to this share.
_DEFAULT_ROLLOFF = 0.35
_HARMLESS_ROLLOFF_ERROR = 0.12
_CARRIER_LAYOUTS: tuple[Options, ...] = (
    {},
    {"preamble": "pn"},
    {"preamble": "zadoff-chu"},
)
_PILOT_PERIODS = (0, 8, 16, 64, 128)
_SPREAD_LAYOUTS: tuple[Options, ...] = ({}, {"pilot-interval": 32})
_CODE_SEARCH_LENGTH = 1 << 13  # It is in units of 1 / bandwidth.
_OPENING_SYMBOLS = 300  # A spread burst's preamble and first header fit in so many.
_BPSK_LINKS = {"telemetry": "the packets of link telemetry", "ax25-bpsk-9600": "AX.25 in BPSK"}


def recognise_psk(
    signal: Baseband, active: Baseband, rates_cycles: Sequence[float], identity: Identity
) -> Identity:
    """The identity with its receiver, if one reads the centred signal at one of these bauds."""
    # A code with long runs, as Walsh's have, may show only half its chip rate.
    for number, baud_cycles in enumerate([*rates_cycles, 2 * rates_cycles[0]]):
        baud = rounded(baud_cycles * signal.rate_hz, _RATE_TOLERANCE)
        found = _spread(signal, baud)
        if not found and number == 0:  # Only a code makes lines that outrank the symbol rate's.
            samples = trial.resampled(signal, _SPS * baud)
            pulse = _pulse_options(active, baud_cycles)
            found = _carrier(samples, baud, pulse)
            if not found and is_bpsk(active):
                found = _bpsk_packets(samples, baud)
        if found:
            receiver, cfo_cycles = found
            correction_hz = identity.centre_correction_hz + cfo_cycles * _SPS * baud
            return Identity("psk", baud, correction_hz, receiver=receiver)
    return identity


def _pulse_options(active: Baseband, baud_cycles: float) -> Options:
    measured = min(max(rolloff(active, baud_cycles), 0.1), 1)
    is_default = abs(measured - _DEFAULT_ROLLOFF) < _HARMLESS_ROLLOFF_ERROR
    return {} if is_default else {"rolloff": f"{measured:.1f}"}


def _carrier(samples: Samples, baud: float, pulse: Options) -> tuple[Receiver, float] | None:
    for layout in _CARRIER_LAYOUTS:
        base = {"sps": _SPS, **pulse, **layout}
        waveform = trial.build_waveform("carrier", base)
        if not waveform or not trial.has_preamble(waveform, samples):
            continue
        for options in base, *({**base, "pilot-period": it} for it in _PILOT_PERIODS):
            cfo = trial.header_offset(trial.build_waveform("carrier", options), samples)
            if cfo is not None:
                stages = stage_text("sync", {"waveform": "carrier", **options}), "deframe"
                return Receiver("our single carrier", _SPS * baud, stages), cfo
    return None


def _spread(signal: Baseband, baud: float) -> tuple[Receiver, float] | None:
    """The roll-off is left as it is: a code's ragged spectrum hides it, and its gain makes up."""
    opening = trial.resampled(signal.shortened(_CODE_SEARCH_LENGTH), _SPS * baud)
    codes = likely_codes(opening, _SPS)
    if not codes:
        return None
    samples = trial.resampled(signal, _SPS * baud)
    for code in codes:
        for layout in _SPREAD_LAYOUTS:
            options = {**code.options, **layout}
            receiver = Receiver(
                "our spread spectrum", _SPS * baud, (stage_text("despread", options), "deframe")
            )
            # No header fits, but noise matches so long a code only at 9 standard deviations.
            if samples.size < _OPENING_SYMBOLS * code.length * _SPS and code.is_long:
                return receiver, code.cfo_cycles
            cfo = trial.header_offset(trial.build_waveform("spread", options), samples)
            if cfo is not None:
                return receiver, cfo
    return None


def _bpsk_packets(samples: Samples, baud: float) -> tuple[Receiver, float] | None:
    """The presets of other people's packets."""
    from sdrtool.options.waveforms.carrier_packets import build_receiver

    for name, description in _BPSK_LINKS.items():
        settings = Settings({"sps": _SPS}, read_link(name))
        stage, _ = build_receiver(settings)
        frames = np.concatenate([stage.process(samples), stage.flush()])
        cfo = trial.payload_offset(trial.read_all(frame_reader(), frames))
        if cfo is not None:
            stages = f"sync --link {name} --sps {_SPS} --rate {_SPS * baud:.9g}", "deframe"
            return Receiver(description, _SPS * baud, stages), cfo
    return None
