from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.options.antennas import ANTENNA_OPTIONS, picked_antenna, stream_antennas
from sdrtool.options.command import INPUT_CHANNEL, TOOLS, Manual, StageCommand
from sdrtool.options.settings import Option, Settings
from sdrtool.options.values import FLAG, Value, number

if TYPE_CHECKING:
    from sdrtool.io.formats import SampleFormat
    from sdrtool.stage import Stage

_TEXT = """Write a capture in another format.

A sample format is c (I and Q) or r (real), then f, i or u, then the bits of one part: cf32, cf64,
ci16, ci8, cu8, ri16 and so on, with _be for big-endian. Names such as cs16, sc16 and cfile are
understood too. The output's name chooses the kind of file: .sigmf-data, .wav, .flac, .npy, .npz,
.mat, .csv, .sdriq, .gz and so on, or else raw. The input's kind is known by its content.

Integers saturate at a level of 1, and a warning names the --gain that would fit. SigMF keeps
all the input's metadata, and WAV the rate, frequency and time; a warning names what a file cannot
hold. An annotation's band moves with --swap-iq and --freq.
"""

_EXAMPLES = [
    (
        "Save 16-bit SigMF, and read it back",
        "echo hello | sdrtool frame |\n"
        "  sdrtool convert --to ci16 --gain -6 --rate 2M --freq 2.45G -o x.sigmf-data\n"
        "sdrtool deframe -i x.sigmf-data",
    ),
    (
        "Read what rtl_sdr wrote into numpy's format",
        "head -c 4096 /dev/urandom > rtl.bin\nsdrtool convert -i rtl.bin --format cu8 -o x.npy",
    ),
]


def _parse_format(written: object) -> SampleFormat:
    from sdrtool.io.containers import parse_sample_format  # It loads numpy, which --help does not.

    return parse_sample_format(written)


TO = Option(
    "to",
    Value("FORMAT", _parse_format, python_type="str"),
    None,
    "Sample format to write, such as ci16, cu8 or ri16. Default: by the output's name, or cf32.",
)
GAIN = Option("gain", number("dB", -300, 300), 0, "Gain. Full scale in an integer format is 1.")
SWAP_IQ = Option("swap-iq", FLAG, False, "Swap I and Q, which mirrors the spectrum.")
FREQ = Option(
    "freq",
    number("Hz", -1e12, 1e12),
    None,
    "Centre frequency, for SigMF or WAV. Default: the input's.",
)


def build(settings: Settings) -> Stage:
    from sdrtool.tools.convert import ConvertConfig, Converter

    antennas = stream_antennas(settings)
    config = ConvertConfig(
        stored_as=settings[TO],
        gain_db=settings[GAIN],
        swap_iq=settings[SWAP_IQ],
        frequency_hz=settings[FREQ],
        antennas=antennas,
        picked_antenna=picked_antenna(settings, antennas),
    )
    return Converter(config)


COMMAND = StageCommand(
    name="convert",
    manual=Manual(TOOLS, _TEXT, _EXAMPLES),
    options=(TO, GAIN, SWAP_IQ, FREQ, INPUT_CHANNEL, *ANTENNA_OPTIONS),
    build=build,
    inspects_files=True,
    keeps_antennas=True,
)
