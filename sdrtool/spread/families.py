"""Families of spreading codes: choosing one by name and length, or reading one from a file."""

import re
from collections.abc import Callable, Sequence
from dataclasses import field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Array
from sdrtool.errors import SdrtoolError, counted, suggest
from sdrtool.frozen import frozen
from sdrtool.io.text import read_text
from sdrtool.spread import sequences

MIN_LENGTH = 3
MAX_LENGTH = 2048
MAX_ZCZ_USERS = 16
_USUAL_ZONE_CHIPS = 16  # A zcz family has this zone unless it is told its length and its users.
_MAX_FILE_BYTES = 1 << 24
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]).*")  # A spreadsheet's error is no comment.
_WORD = re.compile(r"[^\s,;\[\]\"]+")
_ONE_CHIP = re.compile(r"[+-]?[01](\.0*)?([eE][+-]?0+)?")
_RUN_OF_CHIPS = re.compile(r"[-+0]+|[01]+")
_CHIP_OF_SIGN = {"-": -1, "0": 0, "+": 1, "1": 1}
_POWERS_OF_TWO = [2**k for k in range(2, 12)]


class _Construction(NamedTuple):
    make: Callable[[int], Array]
    lengths: Sequence[int]
    default_length: int


_FAMILIES = {
    "barker": _Construction(sequences.barker, list(sequences.BARKER), 13),
    "mseq": _Construction(sequences.m_sequences, [2**n - 1 for n in sequences.RECURRENCES], 31),
    # No preferred pair has a degree that is a multiple of 4.
    "gold": _Construction(sequences.gold, [2**n - 1 for n in sequences.RECURRENCES if n % 4], 31),
    "golay": _Construction(sequences.golay, _POWERS_OF_TWO, 32),
    "walsh": _Construction(sequences.walsh, _POWERS_OF_TWO, 32),
    "gps": _Construction(sequences.gps, [1023], 1023),
}
FAMILY_NAMES = (*_FAMILIES, "zcz")


@frozen
class Family:
    name: str
    length: int
    size: int
    codes: Array = field(compare=False, repr=False)  # It is int8, as [user - 1, chip].
    zone_chips: int = 0  # Within this shift, no member disturbs another.

    def __str__(self) -> str:
        return f"{self.name} of length {self.length}"

    def require_user(self, user: int) -> None:
        if user > self.size:
            more = "; --users makes a larger family" if self.name == "zcz" else ""
            raise SdrtoolError(f"--user {user}: {self} has {counted(self.size, 'user')}{more}")


def load_family(code: str | Array, length: int | None = None, users: int | None = None) -> Family:
    """The family of that name, in that file, or of those codes. `users` keeps only so many."""
    name = code.strip().lower() if isinstance(code, str) else "the array"
    zone_chips = 0
    if name == "zcz":
        codes, zone_chips = _zcz(length, users)
    elif name in _FAMILIES:
        codes = _named(name, length)
    else:
        name, codes = (code, _read_file(code)) if isinstance(code, str) else (name, code)
        _require_length(name, length or codes.shape[1], [codes.shape[1]])
    if users and users > len(codes):
        has = counted(len(codes), "user")
        raise SdrtoolError(f"--users {users}: {name} of length {codes.shape[1]} has {has}")
    codes = codes[:users]
    return Family(name, codes.shape[1], len(codes), codes, zone_chips)


@lru_cache(maxsize=4)
def _named(name: str, length: int | None) -> Array:
    make, lengths, default = _FAMILIES[name]
    return make(_require_length(name, length or default, lengths))


def _zcz(length: int | None, users: int | None) -> tuple[Array, int]:
    """The codes and their zone. Their number is a power of two, from 2 up."""
    if users and users > MAX_ZCZ_USERS:
        raise SdrtoolError(f"--users {users}: zcz has at most {MAX_ZCZ_USERS} users")
    members = max(2, 1 << (users - 1).bit_length()) if users else 2
    lengths = [it for it in _POWERS_OF_TWO if it >= 4 * members]
    what = f"zcz for {users} users" if users else "zcz"
    length = _require_length(what, length or 2 * _USUAL_ZONE_CHIPS * members, lengths)
    if not users:
        members = min(max(2, length // (2 * _USUAL_ZONE_CHIPS)), MAX_ZCZ_USERS)
    return sequences.zero_correlation_zone(length, members), length // (2 * members)


def _require_length(name: str, length: int, lengths: Sequence[int]) -> int:
    if length not in lengths:
        gap = min(abs(it - length) for it in lengths)
        nearest = " or ".join(str(it) for it in lengths if abs(it - length) == gap)
        raise SdrtoolError(f"--length: {name} has no length {length}; the nearest is {nearest}")
    return length


def _read_file(path: str) -> Array:
    try:
        return parse_codes(read_text(path, _MAX_FILE_BYTES, "a list of codes"))
    except FileNotFoundError:
        hint = "" if re.search(r"[./]", path) else f": {suggest(path.lower(), FAMILY_NAMES)}"
        raise SdrtoolError(f"--code {path} is neither a family nor a file{hint}") from None
    except OSError as error:
        raise SdrtoolError(f"--code {path}: {error.strerror}") from None
    except SdrtoolError as error:
        raise SdrtoolError(f"--code {path}: {error}") from None


def parse_codes(text: str) -> Array:
    """A code on each line, or one code with a chip on each line. With no minus, they are bits."""
    # A spreadsheet may write its own minus sign, and any kind of line ending.
    text = "\n".join(text.replace("\N{MINUS SIGN}", "-").splitlines())
    text = _COMMENT.sub("", text)
    lines = [_parse_line(number, line) for number, line in enumerate(text.splitlines(), 1)]
    rows = [chips for chips in lines if chips]
    if not rows:
        raise SdrtoolError("the file holds no chips")
    if len({len(row) for row in rows}) > 1:
        raise SdrtoolError("its codes must all have the same length")
    codes = np.array(rows, np.int8)
    if codes.shape[1] == 1:
        codes = codes.T
    if not MIN_LENGTH <= codes.shape[1] <= MAX_LENGTH:
        raise SdrtoolError(f"a code has {MIN_LENGTH} to {MAX_LENGTH} chips, not {codes.shape[1]}")
    has_plus_signs = "+" in re.sub(r"[eE]\+", "", text)  # That of an exponent does not count.
    if codes.min() == 0 and not has_plus_signs:
        codes = 1 - 2 * codes
    if not codes.any(axis=1).all():
        raise SdrtoolError("one of its codes is all zeros")
    return codes


def _parse_line(number: int, line: str) -> list[int]:
    chips = []
    for word in _WORD.findall(line):
        if _ONE_CHIP.fullmatch(word):
            chips.append(int(float(word)))
        elif _RUN_OF_CHIPS.fullmatch(word):
            chips += [_CHIP_OF_SIGN[sign] for sign in word]
        else:
            raise SdrtoolError(f"line {number}: {word[:20]!r} is not a chip: write +1, -1 or 0")
    return chips
