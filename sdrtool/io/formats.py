"""The ways that samples are stored, and the names that people use for them."""

from __future__ import annotations

import os
import re

from sdrtool.errors import SdrtoolError, suggest
from sdrtool.frozen import frozen

WIDEST_SAMPLE_BYTES = 16  # Any multiple of this holds whole samples, unless they have 24 bits.
_COMMON = ("cf32", "cf64", "ci32", "ci16", "ci8", "cu8", "rf32", "rf64", "ri16", "ri8", "ru8")
_BITS = {"f": (16, 32, 64), "i": (8, 16, 24, 32), "u": (8, 16, 32)}
_NAME = re.compile(r"(c|r|)([fisu])(8|16|24|32|64)(?:[_-]?(le|be))?")
# These are the names of GNU Radio, UHD, numpy and Universal Radio Hacker. The last two count the
# bits of both parts.
_ALIASES = {
    "cf32": "fc32 cfile complex complex64",
    "cf64": "fc64 complex128",
    "ci32": "sc32",
    "ci16": "sc16 c16 complex32s",
    "ci8": "sc8 c8 complex16s sc8q7",
    "cu8": "uc8 complex16u",
    "cu16": "complex32u",
    "rf32": "float32",
    "rf64": "float64",
    "ri16": "int16",
    "ri8": "int8",
    "ru8": "uint8",
}
_CANONICAL = {alias: name for name, aliases in _ALIASES.items() for alias in aliases.split()}


@frozen
class SampleFormat:
    """How one sample is stored: as two parts, I and then Q, or as one real part."""

    is_complex: bool
    kind: str  # A part is f, i or u, as in numpy.
    bits: int  # They are counted for one part.
    big_endian: bool = False
    fraction_bits: int | None = None  # With this, 1.0 is 2^fraction_bits, and not the whole range.

    def __post_init__(self) -> None:
        if self.bits not in _BITS.get(self.kind, ()):
            raise SdrtoolError(f"samples of type {self.kind}{self.bits} are not supported")

    @property
    def name(self) -> str:
        order = "_be" if self.big_endian and self.bits > 8 else ""
        field = "c" if self.is_complex else "r"
        fraction = f"q{self.fraction_bits}" if self.fraction_bits else ""
        return f"{field}{self.kind}{self.bits}{fraction}{order}"

    @property
    def parts(self) -> int:
        return 2 if self.is_complex else 1

    @property
    def sample_bytes(self) -> int:
        return self.parts * self.bits // 8

    @property
    def byte_order(self) -> str:
        """numpy's sign for the byte order."""
        return ">" if self.big_endian else "<"

    @property
    def part_type(self) -> str:
        """numpy's name for one part. 24-bit parts are widened to 32."""
        size = 4 if self.bits == 24 else self.bits // 8
        return f"{self.byte_order}{self.kind}{size}"

    @property
    def full_scale(self) -> int:
        """The stored step count that stands for 1.0."""
        return 1 if self.kind == "f" else 1 << (self.fraction_bits or self.bits - 1)

    @property
    def top(self) -> float | None:
        """The largest part that it holds, if it is an integer format."""
        return None if self.kind == "f" else 1 - 1 / self.full_scale


CF32 = SampleFormat(is_complex=True, kind="f", bits=32)
RI16 = SampleFormat(is_complex=False, kind="i", bits=16)
# bladeRF's 12 bits lie at the low end of 16, and SDRangel's 24 at the low end of 32.
CI16_Q11 = SampleFormat(is_complex=True, kind="i", bits=16, fraction_bits=11)
CI32_Q23 = SampleFormat(is_complex=True, kind="i", bits=32, fraction_bits=23)
_FIXED_POINT = {"sc16q11": CI16_Q11, "sc16_q11": CI16_Q11, "ci16q11": CI16_Q11, "ci32q23": CI32_Q23}


def find_format(written: str) -> SampleFormat | None:
    """The format that goes by this name or extension, if there is one."""
    name = written.strip().lower().removeprefix(".")
    match = _NAME.fullmatch(_CANONICAL.get(name, name))
    if not match:
        return _FIXED_POINT.get(name)
    field, kind, bits, order = match.groups()
    kind = kind.replace("s", "i")
    if int(bits) not in _BITS[kind]:
        return None
    return SampleFormat(
        is_complex=field == "c",
        kind=kind,
        bits=int(bits),
        big_endian=order == "be" and bits != "8",
    )


def parse_format(written: object) -> SampleFormat:
    """The format that goes by this name, or else an error that suggests one."""
    found = find_format(str(written))
    if not found:
        advice = suggest(str(written).lower(), _COMMON)
        raise SdrtoolError(f"unknown sample format {written!r}: {advice}")
    return found


def format_of_path(path: str) -> SampleFormat | None:
    """The format that a file's extension names, as in x.cu8."""
    return find_format(os.path.splitext(path)[1])
