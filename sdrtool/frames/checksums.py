"""The plain CRC-32 that foreign frames end in, low byte first."""

import numpy as np

from sdrtool.arrays import Bytes, Mask
from sdrtool.kernels.bits import crc32_rows

_RESIDUE = 0x2144DF1C  # of any bytes followed by their own CRC


def with_crc32(bodies: Bytes) -> Bytes:
    crcs = crc32_rows(np.ascontiguousarray(bodies), bodies.shape[1])
    return np.concatenate([bodies, crcs.view(np.uint8).reshape(-1, 4)], axis=1)


def ends_in_crc32(rows: Bytes) -> Mask:
    return crc32_rows(rows, rows.shape[1]) == _RESIDUE
