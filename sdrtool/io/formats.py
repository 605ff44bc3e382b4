"""The ways that samples are stored, and the names that people use for them."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass

from sdrtool.errors import SdrtoolError, suggest

CONTAINERS = ("wav", "sigmf", "npy")
_COMMON = ("cf32", "cf64", "ci32", "ci16", "ci8", "cu8", "rf32", "rf64", "ri16", "ri8", "ru8")
_BITS = {"f": (16, 32, 64), "i": (8, 16, 24, 32), "u": (8, 16, 32)}
_NAME = re.compile(r"(c|r|)([fisu])(8|16|24|32|64)(?:[_-]?(le|be))?")
# GNU Radio's, UHD's, numpy's and Universal Radio Hacker's names. The last counts both parts' bits.
_ALIASES = {
    "cf32": "fc32 cfile complex complex64",
    "cf64": "fc64 complex128",
    "ci32": "sc32",
    "ci16": "sc16 c16 complex32s",
    "ci8": "sc8 c8 complex16s",
    "cu8": "uc8 complex16u",
    "cu16": "complex32u",
    "rf32": "float32",
    "rf64": "float64",
    "ri16": "int16",
    "ri8": "int8",
    "ru8": "uint8",
}
_CANONICAL = {alias: name for name, aliases in _ALIASES.items() for alias in aliases.split()}


@dataclass(frozen=True)
class SampleFormat:
    is_complex: bool
    kind: str  # of each part: f, i or u, as in numpy
    bits: int
    big_endian: bool = False

    def __post_init__(self) -> None:
        if self.bits not in _BITS.get(self.kind, ()):
            raise SdrtoolError(f"samples of type {self.kind}{self.bits} are not supported")

    @property
    def name(self) -> str:
        order = "_be" if self.big_endian and self.bits > 8 else ""
        return f"{'c' if self.is_complex else 'r'}{self.kind}{self.bits}{order}"

    @property
    def parts(self) -> int:
        return 2 if self.is_complex else 1

    @property
    def sample_bytes(self) -> int:
        return self.parts * self.bits // 8

    @property
    def part_type(self) -> str:
        """numpy's name for one part. 24-bit parts are widened to 32."""
        size = 4 if self.bits == 24 else self.bits // 8
        return f"{'>' if self.big_endian else '<'}{self.kind}{size}"

    @property
    def full_scale(self) -> int:
        """The stored step count that stands for 1.0."""
        return 1 if self.kind == "f" else 1 << (self.bits - 1)

    @property
    def top(self) -> float | None:
        """The largest part that it holds, if it is an integer format."""
        return None if self.kind == "f" else 1 - 1 / self.full_scale


CF32 = SampleFormat(True, "f", 32)
RI16 = SampleFormat(False, "i", 16)


def find_format(written: str) -> SampleFormat | None:
    name = written.strip().lower().removeprefix(".")
    match = _NAME.fullmatch(_CANONICAL.get(name, name))
    if not match:
        return None
    field, kind, bits, order = match.groups()
    kind = kind.replace("s", "i")
    if int(bits) not in _BITS[kind]:
        return None
    return SampleFormat(field == "c", kind, int(bits), order == "be" and bits != "8")


def parse_format(written: object) -> SampleFormat:
    found = find_format(str(written))
    if not found:
        name = str(written).lower()
        if name.strip(" .") in CONTAINERS:
            raise SdrtoolError(f"{name} is a kind of file, chosen by its name: give -o FILE.{name}")
        raise SdrtoolError(f"unknown sample format {written!r}: {suggest(name, _COMMON)}")
    return found


def format_of_path(path: str) -> SampleFormat | None:
    return find_format(os.path.splitext(path)[1])


def container_of_path(path: str) -> str | None:
    match = re.search(r"\.(wav|npy|sigmf)(-data|-meta|\.gz|\.xz|\.zip)?$", path.lower())
    return match[1] if match and (match[1] == "sigmf" or not match[2]) else None
