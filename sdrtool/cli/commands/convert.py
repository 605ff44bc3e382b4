from sdrtool.cli.command import TOOLS, Manual, StageCommand
from sdrtool.pipeline.stages.convert import SPEC

_TEXT = """Write a capture in another format.

A sample format is c (I and Q) or r (real), then f, i or u, then the bits of one part: cf32, cf64,
ci16, ci8, cu8, ri16 and so on, with _be for big-endian. Names such as cs16, sc16 and cfile are
understood too. The output's name chooses the kind of file: .sigmf-data, .wav, .npy, or else raw.

Integers saturate at a level of 1, and a warning names the --gain that would fit. From SigMF to
SigMF, the captures and annotations are kept.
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

command = StageCommand(SPEC, Manual(TOOLS, _TEXT, _EXAMPLES))
