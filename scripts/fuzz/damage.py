"""Ways to damage bytes and values."""

from __future__ import annotations

import math
from copy import deepcopy
from random import Random
from typing import Any

_EDGES = (0, 1, 2, 3, 8, 24, 64, 127, 128, 255, 2**15, 2**16 - 2, 2**31 - 1, 2**31, 2**32 - 1)
ODD_VALUES: tuple[Any, ...] = (
    *(*_EDGES, -1, 2**63, 10**400, 0.5, -0.0, 1e-320, 1e-9, 1e30, 1e308, math.inf, math.nan, True),
    *("", " ", "1", "-1", "1k", "1e999", "0x", "nan", "none", "1..9", "9..1", "1,1", "1j", "\0"),
    *("é\n", "x" * 5000, "9" * 5000, [], [0], [[]], [1, "a"], [0] * 300, [1e38, 1e38]),
    *({}, {"a": 1}),
)


def damage_bytes(rng: Random, data: bytes, head: int | None = None) -> bytes:
    """A few changes, most of them within the first `head` bytes."""
    result = bytearray(data)
    for _ in range(rng.choice((1, 1, 2, 4))):
        at = rng.randrange(1 + (head if head and rng.random() < 0.8 else len(result)))
        length = rng.choice((1, 2, 4, 8))
        match rng.randrange(6):
            case 0:
                result[at : at + length] = rng.randbytes(length)
            case 1 | 2:
                edge = rng.choice(_EDGES) % 256**length
                result[at & ~1 : (at & ~1) + length] = edge.to_bytes(length, "little")
            case 3:
                del result[at : at + rng.choice((length, len(result)))]
            case 4:
                result[at:at] = data[rng.randrange(len(data)) :][: 4 * length]
            case _:
                result[at : at + 1] = rng.choice(b"09-.,e[]{}\"'#=\n").to_bytes(1, "little")
    return bytes(result)


def damage_tree(rng: Random, tree: Any) -> None:
    """Replace or remove one value, somewhere in nested dictionaries and lists."""
    key = rng.choice(list(tree) if isinstance(tree, dict) else range(len(tree)))
    if isinstance(tree[key], dict | list) and tree[key] and rng.random() < 0.9:
        damage_tree(rng, tree[key])
    elif rng.random() < 0.15:
        del tree[key]
    else:
        tree[key] = deepcopy(rng.choice((*ODD_VALUES, None)))
