"""Error-correcting codes, by their `--fec` names."""

from sdrtool.fec.code import Code, Uncoded
from sdrtool.fec.convolutional import Convolutional

# The key is the code's number in the frame header, and never changes.
CODES_BY_NUMBER: dict[int, Code] = {
    0: Uncoded(),
    2: Convolutional(),
}
CODES = {code.name: code for code in CODES_BY_NUMBER.values()}
