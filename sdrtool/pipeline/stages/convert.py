from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.io.formats import parse_format
from sdrtool.pipeline.spec import Option, Settings, StageSpec
from sdrtool.pipeline.values import FLAG, Value, number

if TYPE_CHECKING:
    from sdrtool.stage import Stage

TO = Option(
    "to",
    Value("FORMAT", parse_format),
    None,
    "Sample format to write, such as ci16, cu8 or ri16. Default: by the output's name, or cf32.",
)
GAIN = Option("gain", number("dB", -300, 300), 0, "Gain. Full scale in an integer format is 1.")
SWAP_IQ = Option("swap-iq", FLAG, False, "Swap I and Q, which mirrors the spectrum.")
FREQ = Option(
    "freq", number("Hz", -1e12, 1e12), None, "Centre frequency for SigMF. Default: the input's."
)


def build(settings: Settings) -> Stage:
    from sdrtool.io.tools import ConvertConfig, Converter

    return Converter(ConvertConfig(settings[TO], settings[GAIN], settings[SWAP_IQ], settings[FREQ]))


SPEC = StageSpec("convert", (TO, GAIN, SWAP_IQ, FREQ), build, inspects_files=True)
