"""The options of a link's [packet] table, and the format that they describe."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError
from sdrtool.options import packet_values as values
from sdrtool.options.settings import Option, Settings
from sdrtool.options.shared import CODE_NAMES, SIZE
from sdrtool.options.values import BIT_STRING, FLAG, choice, integer

if TYPE_CHECKING:
    from sdrtool.packet.crc import Crc
    from sdrtool.packet.format import PacketFormat
    from sdrtool.packet.layout import Layout, LengthField
    from sdrtool.packet.line_code import LineCode
    from sdrtool.packet.whitening import Whitening

_option = partial(Option, tables=("packet",))
_BYTE_ORDERS = choice("big", "little")
_PLACES = integer(0, 255, "bytes")
_SIZES = integer(1, values.MOST_BYTES, "bytes")
_FIELD_SIZES = {"byte": 1, "word": 2}
_MANCHESTER = {"manchester": ((1, 0), (0, 1)), "manchester-thomas": ((0, 1), (1, 0))}
_HDLC_CRC = "width=16 poly=0x1021 init=0xffff refin=true xorout=0xffff"
_HDLC_LEAST_BYTES = 4  # These are an address, a control byte and the CRC.
_HDLC_MOST_BYTES = 4096

LENGTH = _option(
    "length",
    values.LENGTH,
    "byte",
    "A packet's length: byte or word, for a field of 1 or 2 bytes; hdlc; "
    "or the number of bytes after the sync word, CRC included; or as in 36bits.",
)
LENGTH_OFFSET = _option("length-offset", _PLACES, 0, "Bytes before the length field.")
LENGTH_ORDER = _option("length-order", _BYTE_ORDERS, "big", "Byte order of a length word.")
LENGTH_ADD = _option(
    "length-add",
    integer(-255, values.MOST_BYTES, "bytes"),
    None,
    "The field plus this is the bytes after the sync word. "
    "Default: the field counts those between it and the CRC.",
)
MIN_BYTES = _option(
    "min-bytes", _SIZES, None, "Shorter packets are passed over. Default: 4 for hdlc, or any."
)
MAX_BYTES = _option(
    "max-bytes", _SIZES, None, "Longer packets are passed over. Default: 4096 for hdlc, or any."
)
CRC = _option(
    "crc",
    values.CRC,
    None,
    "A name such as crc-16/cms, or parameters: width=16 poly=0x8005 init=0xffff and so on. "
    "Default: crc-16/x-25 for hdlc, or none.",
)
CRC_ORDER = _option(
    "crc-order", _BYTE_ORDERS, None, "Its byte order. Default: little if it is reflected, or big."
)
CRC_FROM = _option("crc-from", _PLACES, 0, "Bytes after the sync word that the CRC leaves out.")

PREAMBLE = _option(
    "preamble",
    values.PREAMBLE,
    None,
    "A packet's first symbols, as hex or 0b bits, or none. Default: aaaaaaaa, or none for hdlc.",
)
SYNC_WORD = _option(
    "sync-word", BIT_STRING, "d391d391", "The symbols that mark a packet, as hex or 0b bits."
)
FLAGS = _option("flags", integer(1, 4096), 16, "HDLC flags that are sent before a packet.")
WHITENING = _option(
    "whitening",
    values.WHITENING,
    "none",
    "pn9-cc1101, pn9-si4463, ccsds, ble-CHANNEL, or as in taps=9+4 start=111111111 order=lsb.",
)
WHITENING_FROM = _option(
    "whitening-from", _PLACES, 0, "Bytes after the sync word that are not whitened."
)
BIT_ORDER = _option(
    "bit-order", values.BIT_ORDERS, None, "A byte's first bit. Default: lsb for hdlc, or msb."
)
FEC = _option("fec", CODE_NAMES, "none", "Error-correcting code of a packet.")
LINE_CODE = _option(
    "line-code",
    values.LINE_CODE,
    "nrz",
    "nrz, nrzi, g3ruh, manchester or manchester-thomas; or several, as in g3ruh+nrzi.",
)
SYMBOL_TABLE = _option(
    "symbol-table",
    values.TABLE,
    None,
    "The symbols for each value of a bit or a nibble, as in 100,110 for PWM.",
)
INVERT = _option("invert", FLAG, False, "Every symbol is the opposite, the sync word's too.")

_FIELD_OPTIONS = (LENGTH_OFFSET, LENGTH_ORDER, LENGTH_ADD)
# These say what a packet's bytes are, which is all that `frame` needs.
LAYOUT_OPTIONS = (LENGTH, *_FIELD_OPTIONS, MIN_BYTES, MAX_BYTES, CRC, CRC_ORDER, CRC_FROM)
_CODING_OPTIONS = (WHITENING, WHITENING_FROM, BIT_ORDER, FEC, LINE_CODE, SYMBOL_TABLE, INVERT)
PACKET_OPTIONS = (PREAMBLE, SYNC_WORD, FLAGS, *LAYOUT_OPTIONS, *_CODING_OPTIONS)


def frames_are_packets(settings: Settings) -> bool:
    """Whether `frame` is asked for packets."""
    has_table = settings.link is not None and settings.link.has_packets
    return has_table or settings.is_given(*LAYOUT_OPTIONS)


def packet_format(settings: Settings) -> PacketFormat:
    """What a transmitter and a receiver must agree on."""
    from sdrtool.fec import CODES
    from sdrtool.packet.format import PacketFormat

    layout = packet_layout(settings)
    line_code = _line_code(settings)
    is_hdlc = layout.is_hdlc
    if not is_hdlc:
        settings.refuse(FLAGS, because="needs --length hdlc")
    elif settings[FEC] != "none" or line_code.table:
        raise SdrtoolError("length hdlc goes with nrz, nrzi and g3ruh, and with no fec or table")
    elif not settings.is_default(SYNC_WORD) and settings[SYNC_WORD] != BIT_STRING.parse("7e"):
        raise SdrtoolError("length hdlc takes no sync-word: flags mark its packets")
    if layout.unsent_bits and (settings[FEC] != "none" or settings[WHITENING]):
        raise SdrtoolError("a length that is not whole bytes goes with no fec or whitening")
    if layout.unsent_bits % line_code.item_bits:
        raise SdrtoolError("a length in bits must be a whole number of the symbol-table's values")
    preamble = settings[PREAMBLE]
    if preamble is None:
        preamble = () if is_hdlc else PREAMBLE.parse("aaaaaaaa")
    return PacketFormat(
        layout=layout,
        preamble=preamble,
        sync_word=() if is_hdlc else settings[SYNC_WORD],
        opening_flags=settings[FLAGS] if is_hdlc else 0,
        whitening=_whitening(settings),
        is_lsb_first=(settings[BIT_ORDER] or ("lsb" if is_hdlc else "msb")) == "lsb",
        code=CODES[settings[FEC]],
        line_code=line_code,
        is_inverted=settings[INVERT],
    )


def packet_layout(settings: Settings) -> Layout:
    from sdrtool.packet.layout import Layout

    length = settings[LENGTH]
    is_hdlc = length == "hdlc"
    crc = _crc(settings, is_hdlc)
    field = _length_field(settings, crc.size if crc else 0)
    if not (field or is_hdlc):
        settings.refuse(MIN_BYTES, MAX_BYTES, because="is not for a fixed --length")
        bits = 8 * length if isinstance(length, int) else int(length.removesuffix(" bits"))
        if crc and bits % 8:
            raise SdrtoolError(
                "a crc needs whole bytes: give none, or count the first bits with the sync-word"
            )
        size = -(-bits // 8)
        return Layout(field, is_hdlc, size, size, crc, unsent_bits=-bits % 8)
    least = settings[MIN_BYTES] or (_HDLC_LEAST_BYTES if is_hdlc else 1)
    most = settings[MAX_BYTES] or (_HDLC_MOST_BYTES if is_hdlc else values.MOST_BYTES)
    return Layout(field, is_hdlc, least, most, crc)


def payload_size(settings: Settings, layout: Layout) -> int:
    """The payload of a full packet: --size, or else the nearest to its default that fits."""
    least = layout.shortest - layout.added_bytes
    most = layout.longest - layout.added_bytes
    return int(settings[replace(SIZE, default=max(min(most, Settings({})[SIZE]), least, 1))])


def _length_field(settings: Settings, check_bytes: int) -> LengthField | None:
    from sdrtool.packet.layout import LengthField

    size = _FIELD_SIZES.get(settings[LENGTH])
    if size is None:
        settings.refuse(*_FIELD_OPTIONS, because="needs --length byte or word")
        return None
    offset = settings[LENGTH_OFFSET]
    add = settings[LENGTH_ADD]
    if add is None:
        add = offset + size + check_bytes
    return LengthField(offset, size, settings[LENGTH_ORDER] == "big", add)


def _crc(settings: Settings, is_hdlc: bool) -> Crc | None:
    from sdrtool.packet.crc import Crc

    parameters = settings[CRC]
    if parameters is None and is_hdlc:
        parameters = CRC.parse(_HDLC_CRC)
    if not parameters:
        settings.refuse(CRC_ORDER, CRC_FROM, because="needs --crc")
        return None
    width, poly, init, refin, refout, xorout = parameters
    order = settings[CRC_ORDER] or ("little" if refout else "big")
    return Crc(width, poly, init, refin, refout, xorout, order == "big", settings[CRC_FROM])


def _whitening(settings: Settings) -> Whitening | None:
    from sdrtool.packet.whitening import Whitening

    if not (parameters := settings[WHITENING]):
        settings.refuse(WHITENING_FROM, because="needs --whitening")
        return None
    taps, start, is_lsb_first = parameters
    return Whitening(taps, start, is_lsb_first, settings[WHITENING_FROM])


def _line_code(settings: Settings) -> LineCode:
    from sdrtool.packet.line_code import LineCode

    names = settings[LINE_CODE]
    table = settings[SYMBOL_TABLE]
    for name in names & _MANCHESTER.keys():
        if table:
            raise SdrtoolError(f"give line-code {name} or a symbol-table, not both")
        table = _MANCHESTER[name]
    return LineCode("nrzi" in names, "g3ruh" in names, table)
