"""Error-correcting codes, by their `--fec` names."""

from sdrtool.fec.code import Code, Uncoded, UnknownCode
from sdrtool.fec.convolutional import Convolutional
from sdrtool.fec.hamming import Hamming
from sdrtool.fec.ldpc import Ldpc

OWN_CODE = 9
_HT_CODE = 10  # Only 802.11n has it.
_UNNAMED = OWN_CODE, _HT_CODE  # These are no choices of --fec.
# The key is the code's number in the frame header, and never changes. The keys count up from 0.
CODES_BY_NUMBER: dict[int, Code] = {
    0: Uncoded(),
    1: Hamming(),
    2: Convolutional(),
    3: Convolutional("2/3"),
    4: Convolutional("3/4"),
    5: Ldpc(),
    6: Ldpc("2/3"),
    7: Ldpc("3/4"),
    8: Ldpc("5/6"),
    OWN_CODE: UnknownCode(),
    _HT_CODE: Convolutional("5/6"),
}
CODES = {code.name: code for number, code in CODES_BY_NUMBER.items() if number not in _UNNAMED}
