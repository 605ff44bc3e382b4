"""Options that several stages share."""

from typing import Literal

from sdrtool.options.links import SYNC_TABLES, WAVEFORM_TABLES
from sdrtool.options.own_code import own_code
from sdrtool.options.own_values import having, or_points
from sdrtool.options.settings import Option, Settings
from sdrtool.options.values import FLAG, PATH_OR_DATA, choice, integer, list_of, number, or_word

# These repeat the names in dsp/constellations.py and fec/, so that --help need not load numpy.
SCHEME_NAMES = choice("bpsk", "qpsk", "8psk", "16qam", "64qam", "256qam", "dbpsk", "dqpsk")
CODE_NAMES = choice(
    "none", "hamming", "conv", "conv-2/3", "conv-3/4", "ldpc", "ldpc-2/3", "ldpc-3/4", "ldpc-5/6"
)
MESSAGE_IDS = integer(0, 2**32 - 1)

SIZE = Option("size", integer(1, 65535, "bytes"), 1024, "Payload of a full frame.", ("frame",))
FEC = Option(
    "fec",
    own_code(having("encode", "decode"), CODE_NAMES, "Code | type[Code]"),
    "conv",
    "Error-correcting code, or your own.",
    ("frame",),
)
SCHEME = Option(
    "scheme",
    or_points(SCHEME_NAMES),
    "qpsk",
    "Constellation of the payload, or a table of points.",
    ("frame",),
)
GAP = Option("gap", integer(0, 1e9, "samples"), 256, "Zeros after each burst.", WAVEFORM_TABLES)
STANDARD = Option(
    "standard",
    choice("sdrtool", "wifi", "gnuradio"),
    "sdrtool",
    "Whose OFDM frames. The links wifi and gnuradio-ofdm set it.",
    ("ofdm",),
)
SCRAMBLE = Option("scramble", FLAG, False, "GNU Radio's scramble_bits.", ("ofdm",))
TRIM = Option("trim", FLAG, False, "Drop the samples between bursts.", SYNC_TABLES)
MAX_CFO = Option(
    "max-cfo",
    number("Hz", 0, 1e12),
    None,
    "Largest carrier offset to search. Default: the waveform's own range.",
    WAVEFORM_TABLES,
)
_FAULTS = ("tones", "impulses", "adjacent", "iq")
_FAULT_LIST = list_of(choice(*_FAULTS), len(_FAULTS))
PROTECT = Option(
    "protect",
    or_word(or_word(_FAULT_LIST, "all", _FAULTS), "none", (), metavar="FAULT,..."),
    "all",
    "What to take out, where there is evidence of it: all, none, or some of tones, impulses, "
    "adjacent and iq.",
)
JSON = Option("json", FLAG, False, "Print one JSON object in place of the table.")
BARE_OUTPUT = Option(
    "bare", FLAG, False, "Write the payload symbols alone, with zeros for those of a lost burst."
)
RELIABILITY = Option(
    "reliability", FLAG, False, "With --bare, each symbol is followed by 1 / its noise variance."
)
BARE_INPUT = Option("bare", FLAG, False, "Take payload symbols alone, and send 4096 in each burst.")
MASK = Option(
    "mask",
    PATH_OR_DATA,
    None,
    "A spectrum mask: lines such as 11 MHz, -20, in dB from the peak density.",
)
RBW = Option(
    "rbw",
    number("Hz", 1e-9, 1e12),
    None,
    "Resolution bandwidth. Default: with --mask, 1/300 of its outermost offset.",
)


def bare_output(settings: Settings) -> Literal["symbols", "reliability"] | None:
    """What a receiver writes in the place of frames, if anything."""
    if not settings[BARE_OUTPUT]:
        settings.refuse(RELIABILITY, because="needs --bare: frames always carry it")
        return None
    return "reliability" if settings[RELIABILITY] else "symbols"
