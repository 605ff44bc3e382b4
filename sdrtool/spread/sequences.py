"""The constructions behind the code families. Each gives a row of chips for each member."""

import itertools
import math

import numpy as np

from sdrtool.arrays import Array
from sdrtool.dsp.sequences import golay_pair

BARKER = {
    3: "++-",
    4: "++-+",
    5: "+++-+",
    7: "+++--+-",
    11: "+++---+--+-",
    13: "+++++--++-+-+",
}
# Each degree has a primitive recurrence, in which s[n] is the XOR of s[n - delay] for these delays.
RECURRENCES = {
    3: (2, 3),
    4: (3, 4),
    5: (3, 5),
    6: (5, 6),
    7: (6, 7),
    8: (4, 5, 6, 8),
    9: (5, 9),
    10: (7, 10),
    11: (9, 11),
}
# These are the recurrences of the GPS C/A code's two registers, and each PRN's delay of the second.
_GPS_G1 = (3, 10)
_GPS_G2 = (2, 3, 6, 8, 9, 10)
_GPS_G2_DELAYS = (
    *(5, 6, 7, 8, 17, 18, 139, 140, 141, 251, 252, 254, 255, 256, 257, 258),
    *(469, 470, 471, 472, 473, 474, 509, 512, 513, 514, 515, 516, 859, 860, 861, 862),
)
# This is the Golay pair in the codes of the zcz-cdma preset.
_PUBLISHED_PAIR = ("++-------+-++--+", "++--++++-+-+-++-")
_ORDER_STRIDE = 7  # Successive blocks take orders this far apart, so that their pairs differ more.


def _signs(text: str) -> Array:
    return np.array([1 if sign == "+" else -1 for sign in text], np.int8)


def _shift_register(delays: tuple[int, ...]) -> Array:
    """One period, from a register of ones. Bit 1 is chip -1, so XOR becomes multiplication."""
    degree = max(delays)
    chips = [-1] * degree
    while len(chips) < 2**degree - 1:
        chips.append(math.prod(chips[-delay] for delay in delays))
    return np.array(chips, np.int8)


def _decimated(chips: Array, step: int) -> Array:
    return chips[np.arange(chips.size) * step % chips.size]


def barker(length: int) -> Array:
    """The one code of this length whose aperiodic sidelobes are at most 1."""
    return _signs(BARKER[length])[None]


def m_sequences(length: int) -> Array:
    """All of them, as the decimations of one by each step that has no factor of the length."""
    degree = length.bit_length()
    first = _shift_register(RECURRENCES[degree])
    rows = []
    for step in range(1, length):
        # Doubling a step only shifts its sequence, so the least of its doublings stands for all.
        doublings = [(step << k) % length for k in range(degree)]
        if math.gcd(step, length) == 1 and step == min(doublings):
            rows.append(_decimated(first, step))
    return np.array(rows)


def gold(length: int) -> Array:
    """The products of a preferred pair at each shift, and then the pair itself."""
    degree = length.bit_length()
    u = _shift_register(RECURRENCES[degree])
    v = _decimated(u, 3 if degree % 2 else 5)
    shifted = np.lib.stride_tricks.sliding_window_view(np.tile(v, 2), length)[:length]
    return np.vstack([u * shifted, u, v])


def gps(length: int) -> Array:
    """The L1 C/A codes of PRN 1 to 32."""
    g1 = _shift_register(_GPS_G1)
    g2 = _shift_register(_GPS_G2)
    return np.array([g1 * np.roll(g2, delay) for delay in _GPS_G2_DELAYS])


def golay(length: int) -> Array:
    """A complementary pair, whose autocorrelations add up to 0 at every shift but none."""
    return np.array(golay_pair(length), np.int8)


def walsh(length: int) -> Array:
    """The rows of Sylvester's Hadamard matrix."""
    rows = np.ones((1, 1), np.int8)
    while len(rows) < length:
        rows = np.block([[rows, rows], [rows, -rows]])
    return rows


def zero_correlation_zone(length: int, users: int) -> Array:
    """Codes whose correlations vanish within length / (2 users) chips.

    `users` is a power of two. A block is A, 0, B, 0 for a Golay pair, or the same for its mate.
    Within the zone only blocks in the same place meet. There a pair cancels its own sidelobes and
    all of its mate, and Walsh signs part the users who share a pair.
    """
    zone = length // (2 * users)
    gap = np.zeros(zone, np.int8)
    blocks = np.empty((2, users // 2, 4 * zone), np.int8)  # [pair or mate, place, chip]
    for place in range(users // 2):
        a, b = _block_pair(zone, place)
        blocks[0, place] = np.hstack([a, gap, b, gap])
        blocks[1, place] = np.hstack([b[::-1], gap, -a[::-1], gap])
    signs = walsh(users // 2)[:, None, :, None]
    return (signs * blocks).reshape(users, length)


def _block_pair(length: int, place: int) -> tuple[Array, Array]:
    """A different Golay pair for each place, or a code would match itself a block later."""
    if length == len(_PUBLISHED_PAIR[0]) and place == 0:
        return _signs(_PUBLISHED_PAIR[0]), _signs(_PUBLISHED_PAIR[1])
    # By Golay's construction, a chip's sign is the parity of the products of neighbouring bits of
    # its index, taken in any order, plus that of any chosen bits.
    degree = length.bit_length() - 1
    orders = [it for it in itertools.permutations(range(degree)) if it[0] <= it[-1]]
    choice, order_number = divmod(place, len(orders))
    order = np.array(orders[order_number * _ORDER_STRIDE % len(orders)])
    bits = (np.arange(length)[:, None] >> order) & 1
    is_chosen = (choice >> np.arange(degree)[::-1]) & 1
    parity = (bits[:, 1:] * bits[:, :-1]).sum(axis=1) + bits @ is_chosen
    a = 1 - 2 * (parity % 2)
    b = a * (1 - 2 * bits[:, 0])
    return a.astype(np.int8), b.astype(np.int8)
