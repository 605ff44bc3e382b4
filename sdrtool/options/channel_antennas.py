"""The options of [channel] that only several antennas have."""

from __future__ import annotations

import os
import re
from functools import partial
from typing import TYPE_CHECKING, Any

from sdrtool.errors import SdrtoolError, counted, suggest
from sdrtool.options.antennas import (
    MOST_RX_ANTENNAS,
    MOST_TX_ANTENNAS,
    RX_ANTENNAS,
    TX_ANTENNAS,
    input_antennas,
)
from sdrtool.options.settings import Option, Settings
from sdrtool.options.values import PATH_OR_DATA, Value, list_of, number

if TYPE_CHECKING:
    from sdrtool.channel.config import Matrix

_option = partial(Option, tables=("channel",))
# These are the downlink's, of 3GPP TS 36.101, annex B.2.3: at the sender, and at the receiver.
_LEVELS = {"low": (0, 0), "medium": (0.3, 0.9), "medium-a": (0.3, 0.3874), "high": (0.9, 0.9)}
_COEFFICIENTS = list_of(number("", 0, 1), 2)
_ANGLES = number("degrees", -90, 90)


def _parse_correlation(written: object) -> tuple[float, float]:
    name = str(written).strip().lower().replace("_", "-")
    if isinstance(written, str) and name[:1].isalpha():
        if name not in _LEVELS:
            raise SdrtoolError(f"unknown value {written!r}: {suggest(name, _LEVELS)}")
        return _LEVELS[name]
    coefficients = _COEFFICIENTS.parse(written)
    return coefficients[0], coefficients[-1]


def _path_of_matrix(written: str) -> str | None:
    """The text, unless it is made of numbers alone."""
    return None if re.fullmatch(r"[-+\d.,;\s\[\]()eEijJ]*", written) else written


CORRELATION = _option(
    "correlation",
    Value("LEVEL|X", _parse_correlation, python_type="SupportsFloat | str | Sequence[float]"),
    None,
    "Of the antennas' fades: low, medium, medium-a or high, as in 3GPP; 0 to 1 at both ends; or "
    "TX,RX. Default: low, which is none.",
)
MATRIX = _option(
    "matrix",
    Value("H", PATH_OR_DATA.parse, reads=_path_of_matrix, python_type=PATH_OR_DATA.python_type),
    None,
    "Fixed gains with a row for each receiving antenna, as in '1,0.5j;0.2,1', or a file of them. "
    "Default: orthogonal columns.",
)
TONE_ANGLE = _option("tone-angle", _ANGLES, -45, "Its direction, to several antennas.")
ADJACENT_ANGLE = _option("adjacent-angle", _ANGLES, 30, "Its direction, to several antennas.")
IMPULSE_ANGLE = _option("impulse-angle", _ANGLES, 60, "Their direction, to several antennas.")


def read_matrix(settings: Settings) -> Matrix | None:
    """--matrix, as [receiving antenna, sending antenna]."""
    given = settings[MATRIX]
    if given is None:
        return None
    is_file = isinstance(given, str) and (_path_of_matrix(given) or os.path.isfile(given))
    try:
        return _checked_matrix(given, bool(is_file), _stated_senders(settings))
    except SdrtoolError as error:
        raise SdrtoolError(f"--matrix{f' {given}' if is_file else ''}: {error}") from None


def _stated_senders(settings: Settings) -> int | None:
    if settings.is_set(TX_ANTENNAS):
        return settings[TX_ANTENNAS]
    if settings.input_antennas:
        return settings.input_antennas.number
    return 1 if settings[RX_ANTENNAS] > 1 else None


def _checked_matrix(given: Any, is_file: bool, senders: int | None) -> Matrix:
    import numpy as np  # --help loads neither.

    from sdrtool.io import matrix

    if isinstance(given, str):
        given = matrix.read_matrix(given) if is_file else matrix.parse_matrix(given)
    elif isinstance(given, list | tuple):
        given = matrix.parse_matrix(str(np.array(given, object).tolist()))
    gains = np.atleast_2d(given)
    if gains.dtype.kind not in "biufc" or not np.isfinite(gains).all() or not gains.any():
        raise SdrtoolError("it must hold finite numbers, and not only zeros")
    # A plain list is one sender's gains, unless it can be one receiver's.
    if gains.ndim == 2 and len(gains) == 1 and (senders == 1 or gains.size > MOST_TX_ANTENNAS):
        gains = gains.T
    if gains.ndim != 2 or len(gains) > MOST_RX_ANTENNAS or gains.shape[1] > MOST_TX_ANTENNAS:
        raise SdrtoolError(
            f"its shape is {gains.shape}: give a row for each of up to {MOST_RX_ANTENNAS} "
            f"receiving antennas, and a column for each of up to {MOST_TX_ANTENNAS} that send"
        )
    return tuple(tuple(map(complex, row)) for row in gains)


def read_antennas(settings: Settings, matrix: Matrix | None) -> tuple[int, int]:
    """How many send, and how many receive. A matrix tells both."""
    if not matrix:
        return _senders(settings), settings[RX_ANTENNAS]
    sides = (TX_ANTENNAS, len(matrix[0]), "column"), (RX_ANTENNAS, len(matrix), "row")
    for option, count, line in sides:
        if settings.is_set(option) and settings[option] != count:
            raise SdrtoolError(
                f"--matrix has {counted(count, line)}, but --{option.name} is {settings[option]}"
            )
    return len(matrix[0]), len(matrix)


def _senders(settings: Settings) -> int:
    """A file of two channels may be a recording, and no two senders, unless antennas are named."""
    speaks_of_antennas = any(map(settings.is_set, (TX_ANTENNAS, RX_ANTENNAS, CORRELATION)))
    if speaks_of_antennas or not settings.source:
        return input_antennas(settings, TX_ANTENNAS)
    if settings.source.stated_channels == MOST_TX_ANTENNAS:
        settings.source.advice_on_channels = "--tx-antennas 2 takes both for senders"
    return 1
