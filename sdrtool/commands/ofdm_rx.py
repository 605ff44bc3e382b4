from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.options import truth
from sdrtool.options.command import FRAME_REPORT, WAVEFORMS, Manual, StageCommand
from sdrtool.options.settings import Option, Settings
from sdrtool.options.shared import MAX_CFO
from sdrtool.options.values import FLAG, Value, choice, number
from sdrtool.options.waveforms.ofdm import (
    WAVEFORM_OPTIONS,
    build_standard,
    max_cfo_cycles,
    refuse_unused_options,
)

if TYPE_CHECKING:
    from sdrtool.stage import Stage

_TEXT = """Receive OFDM bursts as frames.

It is told the layout and nothing else. It finds bursts anywhere, at any level and within 2.5
carriers of offset, and follows the channel, the phase and the sample clock through each. Put
`sdrtool sync` first for larger offsets. Its frames carry each symbol's reliability, for soft
decoding.
"""

_EXAMPLES = [
    (
        "Through noise, an offset and an echo",
        "echo hello | sdrtool frame | sdrtool ofdm-tx |\n"
        "  sdrtool channel --snr 10 --cfo 5k --taps 1,0,0.4j | sdrtool ofdm-rx | sdrtool deframe",
    ),
    (
        "Each frame's SNR and offset, and the channel's gains",
        "sdrtool frame --test 5 | sdrtool ofdm-tx | sdrtool channel --snr 20 --taps 1,0.5 |\n"
        "  sdrtool ofdm-rx --report frames.json --trace channel=gains.csv | sdrtool ber",
    ),
    (
        "What an offset of a tenth of a subcarrier costs the ideal receiver",
        "sdrtool run 'frame --test 50 | ofdm-tx | channel --esn0 25 --cfo 1562.5 |\n"
        "  ofdm-rx --truth auto --uncorrected cfo | ber'",
    ),
    (
        "Wi-Fi frames, for Wireshark",
        "export SDRTOOL_LINK=wifi\n"
        "echo hello | sdrtool frame | sdrtool ofdm-tx -o air.cf32\n"
        "sdrtool ofdm-rx -i air.cf32 | sdrtool deframe --pcap -o air.pcap",
    ),
]


_OWN_RANGE_CARRIERS = 2.5  # Without `sync`, it searches so many subcarrier spacings each way.
_TABLE = ("ofdm",)
_NAMES = choice("auto", "ls", "linear")
_GAIN = number("", 0, 1)

ESTIMATOR = Option(
    "estimator",
    Value(_NAMES.metavar, lambda it: it if callable(it) else _NAMES.parse(it)),
    "auto",
    "Smoothed, refined and tracked; least squares on the training; or lines between pilots.",
    _TABLE,
)
TRACKING = Option(
    "tracking",
    choice("auto", "pilots", "decisions", "none"),
    "auto",
    "How each symbol's phase is followed.",
    _TABLE,
)
PHASE_GAIN = Option("phase-gain", number("", 1e-6, 1), 0.25, "For --tracking decisions.", _TABLE)
FREQUENCY_GAIN = Option(
    "frequency-gain", _GAIN, None, "Likewise. Default: the phase gain squared, over 4.", _TABLE
)
EQ_GAIN = Option("eq-gain", _GAIN, 0.05, "Likewise, for each carrier's equaliser tap.", _TABLE)
BARE = Option("bare", FLAG, False, "Write the equalised payload symbols alone.")

_TRACES = {
    "channel": "each frame's gain and noise on each carrier",
    "phase": "each symbol's phase and timing",
    "pilots": "each pilot's phase in each symbol",
    "metric": "the detector's coherence",
}


def build(settings: Settings) -> Stage:
    from sdrtool.burst.stages import Receiver
    from sdrtool.diagnose.guard import Guarded
    from sdrtool.ofdm.published import Methods, PublishedOfdm
    from sdrtool.ofdm.receiver import Ofdm

    settings.require_waveform("ofdm", COMMAND.name)
    refuse_unused_options(settings)
    standard = build_standard(settings).as_received()
    if truth.is_ideal(settings):
        known = Ofdm(standard, max_cfo_cycles(settings))
        unused = (*_METHOD_OPTIONS, MAX_CFO)
        return truth.build_ideal(settings, COMMAND.name, [known], settings[BARE], unused)
    if settings[TRACKING] != "decisions":
        settings.refuse(PHASE_GAIN, FREQUENCY_GAIN, EQ_GAIN, because="needs --tracking decisions")
    methods = Methods(*(settings[option] for option in _METHOD_OPTIONS))
    reach = max_cfo_cycles(settings, default=_OWN_RANGE_CARRIERS / standard.layout.fft_size)
    waveform = (
        Ofdm(standard, reach) if methods.are_ours else PublishedOfdm(standard, reach, methods)
    )
    receiver = Receiver(waveform, settings.rate_hz, settings[BARE])
    # If it finds nothing, the diagnosis searches as widely as `sync` would.
    return Guarded(receiver, COMMAND.name, settings, Ofdm(standard, max_cfo_cycles(settings)))


_METHOD_OPTIONS = (ESTIMATOR, TRACKING, PHASE_GAIN, FREQUENCY_GAIN, EQ_GAIN)
COMMAND = StageCommand(
    name="ofdm-rx",
    manual=Manual(WAVEFORMS, _TEXT, _EXAMPLES),
    options=(*WAVEFORM_OPTIONS, *_METHOD_OPTIONS, MAX_CFO, BARE, *truth.RECEIVER_OPTIONS),
    build=build,
    report=FRAME_REPORT,
    traces=_TRACES,
)
