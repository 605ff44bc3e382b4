"""Between lists of arrays, which tests compare, and the ragged rows that kernels take."""

import numpy as np

from sdrtool.kernels.ragged import Ragged


def ragged(rows):
    """The rows lie in reverse, with gaps, as views of a stream may."""
    lengths = np.array([len(row) for row in rows])
    values = np.concatenate([np.pad(row, (0, 3)) for row in reversed(rows)])
    return Ragged(values, values.size - np.cumsum(lengths + 3), lengths)


def rows_of(rows):
    return [rows.row(index) for index in range(len(rows))]


def encode(code, bits):
    """For rows of one length."""
    return np.array(rows_of(code.encode(Ragged.of_rows(bits))))


def decode(code, soft, length):
    received = soft.astype(np.float32) if code.is_soft else (soft < 0).view(np.uint8)
    condensed = code.condense(Ragged.of_rows(received))
    return np.array(rows_of(code.decode(condensed, np.full(len(soft), length))))
