from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError
from sdrtool.options import continuous, packet
from sdrtool.options.command import WAVEFORMS, Manual, StageCommand
from sdrtool.options.own_coding import scheme_of
from sdrtool.options.own_values import or_points
from sdrtool.options.settings import Option, Settings
from sdrtool.options.shared import BARE_INPUT, GAP, SCHEME_NAMES
from sdrtool.options.values import FLAG, number
from sdrtool.options.waveforms import carrier, carrier_packets
from sdrtool.options.waveforms.choice import merged_options
from sdrtool.options.waveforms.own import OWN_WAVEFORM, own_waveform

if TYPE_CHECKING:
    from sdrtool.burst.waveform import Modulator
    from sdrtool.stage import Stage

_TEXT = """Change frames' constellation, or send them on a single carrier.

At one sample a symbol it regroups each payload's bits and rebuilds the header. The code stays as
it was.

With --sps it writes a burst of root-raised-cosine pulses for each frame: a preamble, then header
and payload with pilots among them. sync is the receiver. With --continuous it shapes the symbols
that it is given and adds nothing, as sync --continuous expects.

With --bits, --packed or --pattern it maps plain bits to symbols, and demod --bare undoes that.
With --sps they go out as with --bare, or with --continuous as one endless signal. --sync-word then
puts a word every --sync-period symbols, in the data's own constellation.

With a link that has a [packet] table, or with options for packets, such as --sync-word and
--crc, it sends other people's packets in BPSK: a preamble and a sync word, or HDLC's flags.
"""

_EXAMPLES = [
    ("Send in 16-QAM", "echo hello | sdrtool frame | sdrtool mod --scheme 16qam | sdrtool deframe"),
    (
        "A single carrier through an echo and a carrier offset",
        "echo hello | sdrtool frame | sdrtool mod --sps 4 |\n"
        "  sdrtool channel --snr 15 --cfo 9k --taps 1,0,0,0.5j | sdrtool sync | sdrtool deframe",
    ),
    (
        "Bits to symbols, and back",
        "echo hello | sdrtool mod --packed --scheme dqpsk |\n"
        "  sdrtool demod --bare --scheme dqpsk --packed",
    ),
    (
        "An endless signal with a sync word",
        "seq 2000 | sdrtool mod --link 16qam-rrc --packed --continuous \\\n"
        "  --sync-word 1f35 --sync-period 48 -o stream.cf32",
    ),
    (
        "Short packets in BPSK",
        "seq 3 | sdrtool frame --lines | sdrtool mod --crc crc-16/cms --sync-word 1acffc1d |\n"
        "  sdrtool sync --crc crc-16/cms --sync-word 1acffc1d | sdrtool deframe --hex",
    ),
]


# It is not read from the link. Frames already come in that scheme, or in one that overrode it.
SCHEME = Option(
    "scheme",
    or_points(SCHEME_NAMES),
    None,
    "Constellation. Default: as the frames came; for bits, the link's or qpsk.",
)
SPS = replace(
    carrier.SPS,
    value=number("", 1, 1e4),
    help=f"Samples a symbol, up to {carrier.MAX_BURST_SPS}; above 1 it writes samples. "
    f"Default: 1; {carrier.DEFAULT_SPS} with a [carrier] link.",
)
CONTINUOUS = Option("continuous", FLAG, False, "Take bare symbols or bits, and send no bursts.")
_GAP = replace(GAP, help=f"{GAP.help} By default at least {carrier.GAP_SYMBOLS} symbols.")
_BURST_OPTIONS = (carrier.PREAMBLE, carrier.PILOT_PERIOD, _GAP)
_SHAPING_OPTIONS = (carrier.ROLLOFF, *_BURST_OPTIONS, BARE_INPUT, CONTINUOUS)
_WORD_OPTIONS = (continuous.SYNC_WORD, continuous.SYNC_PERIOD)
_PLAIN_OPTIONS = (*continuous.BIT_OPTIONS, *_WORD_OPTIONS)


def build(settings: Settings) -> Stage:
    from sdrtool.burst.plain_frames import PlainFrames
    from sdrtool.diagnose.guard import Guarded

    if carrier_packets.has_packets(settings, COMMAND.name):
        return Guarded(carrier_packets.build_transmitter(settings), COMMAND.name, settings)
    settings.refuse(packet.FEC, because="is for packets; `sdrtool frame` codes our own frames")
    unused = SPS, carrier.ROLLOFF, carrier.PREAMBLE, carrier.PILOT_PERIOD, CONTINUOUS
    if own := own_waveform(settings, (*unused, *_PLAIN_OPTIONS)):
        return _burst_transmitter(settings, own, settings[GAP], settings[BARE_INPUT])

    has_carrier_link = settings.link and settings.link.waveform == "carrier"
    sps = settings[SPS] or (carrier.DEFAULT_SPS if has_carrier_link else 1)
    if continuous.takes_bits(settings):
        return _bit_transmitter(settings, sps)
    if not settings[CONTINUOUS]:
        settings.refuse(*_WORD_OPTIONS, because="needs --continuous")
    if sps == 1:
        settings.refuse(*_SHAPING_OPTIONS, because="needs --sps 2 or more")
        return _frame_transmitter(settings, PlainFrames(), gap=0)
    if settings[CONTINUOUS] and settings[continuous.SYNC_WORD]:
        return _symbols_with_words(settings, sps)
    if settings[CONTINUOUS]:
        settings.refuse(continuous.SYNC_PERIOD, because="needs --sync-word")
        settings.refuse(SCHEME, because="is for frames or --bits: symbols are shaped as they are")
    elif settings[BARE_INPUT]:
        settings.refuse(SCHEME, because="is for frames, and --bare takes symbols as they are")
    return _carrier_transmitter(settings, sps, bare=settings[BARE_INPUT])


def _bit_transmitter(settings: Settings, sps: float) -> Stage:
    """Plain bits become symbols, which are then sent as any bare symbols are."""
    from sdrtool.tools.series import Series

    scheme = scheme_of(settings)
    if sps > 1 and not settings[CONTINUOUS]:
        settings.refuse(*_WORD_OPTIONS, because="needs --continuous")
        stages = continuous.bit_stages(settings, scheme)
    else:
        stages = continuous.bit_stages(settings, scheme, continuous.sync_word(settings, scheme))
    if sps == 1:
        settings.refuse(carrier.ROLLOFF, *_BURST_OPTIONS, because="needs --sps 2 or more")
        return Series(*stages)
    return Series(*stages, _carrier_transmitter(settings, sps, bare=True))


def _symbols_with_words(settings: Settings, sps: float) -> Stage:
    from sdrtool.frames.plain_bits import WordInserter
    from sdrtool.tools.series import Series

    word = continuous.sync_word(settings, scheme_of(settings))
    assert word
    if word.scheme.differential:
        raise SdrtoolError(f"--sync-word in {word.scheme.name} needs --bits, and not symbols")
    inserter = WordInserter(word.symbols, word.data_symbols)
    return Series(inserter, _carrier_transmitter(settings, sps, bare=True))


def _carrier_transmitter(settings: Settings, sps: float, bare: bool) -> Stage:
    """It sends an endless signal, bursts of bare symbols, or bursts of frames."""
    from sdrtool.carrier.transmitter import CarrierModulator, PulseShaper

    settings.require_waveform("carrier", "mod --sps")
    config = carrier.burst_config(settings, sps)
    if settings[CONTINUOUS]:
        settings.refuse(*_BURST_OPTIONS, because="is for frames, and --continuous has none")
        return PulseShaper(config)

    modulator = CarrierModulator(config)
    gap = carrier.gap_samples(settings, config.sps)
    return _burst_transmitter(settings, modulator, gap, bare)


def _burst_transmitter(settings: Settings, modulator: Modulator, gap: int, bare: bool) -> Stage:
    from sdrtool.burst.stages import BareTransmitter

    return BareTransmitter(modulator, gap) if bare else _frame_transmitter(settings, modulator, gap)


def _frame_transmitter(settings: Settings, modulator: Modulator, gap: int) -> Stage:
    from sdrtool.burst.stages import Transmitter
    from sdrtool.diagnose.guard import Guarded

    scheme = scheme_of(settings, SCHEME) if settings.is_given(SCHEME) else None
    transmitter = Transmitter(modulator, gap, scheme)
    return Guarded(transmitter, COMMAND.name, settings)


_OPTIONS = (SCHEME, SPS, *_SHAPING_OPTIONS, *_PLAIN_OPTIONS, OWN_WAVEFORM)
COMMAND = StageCommand(
    name="mod",
    manual=Manual(WAVEFORMS, _TEXT, _EXAMPLES),
    options=tuple(merged_options({"carrier": _OPTIONS, "packet": packet.PACKET_OPTIONS})),
    byte_flags=continuous.BYTE_INPUTS,
    build=build,
    takes_symbols=True,
)
