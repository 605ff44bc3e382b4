"""An 802.11n transmitter in plain numpy, for what no public recording holds.

It shares no code with the receiver. tests/ofdm/test_ht.py holds it to Task Group n's generator.
"""

import json
import math
import struct
import zlib
from fractions import Fraction

import numpy as np
from support import ROOT

BITS = [1, 2, 2, 4, 4, 6, 6, 6]
RATES = [Fraction(it) for it in ("1/2", "1/2", "3/4", "1/2", "3/4", "2/3", "3/4", "5/6")]
KEPT = {"1/2": "11", "2/3": "1110", "3/4": "111001", "5/6": "1110011001"}
LEGACY = np.array([k for k in range(-26, 27) if k])
WIDE = np.array([k for k in range(-28, 29) if k])
PILOTS = [-21, -7, 7, 21]


def signs(text):
    return np.array([1 if it == "+" else -1 for it in text])


LONG = signs("++--++-+-++++++--++-+-+++++--++-+-+-----++--+-+-++++")
SHORT = np.zeros(LEGACY.size, complex)
SHORT[LEGACY % 4 == 0] = signs("+-+--+--++++") * (1 + 1j) * (LEGACY.size / 24) ** 0.5


def with_fcs(body):
    return body + struct.pack("<I", zlib.crc32(body))


def bits_of(number, count):
    return [number >> place & 1 for place in range(count)]


def crc8(bits):
    register = 0xFF
    for bit in bits:
        register = (register << 1 & 0xFF) ^ (7 if register >> 7 != bit else 0)
    return bits_of(register ^ 0xFF, 8)[::-1]


def delimiter(length):
    bits = bits_of(length << 4, 16)
    return np.packbits(bits + crc8(bits), bitorder="little").tobytes() + b"\x4e"


def aggregate(mpdus):
    padded = [delimiter(len(it)) + it + bytes(-len(it) % 4) for it in mpdus]
    return b"".join(padded[:-1]) + delimiter(len(mpdus[-1])) + mpdus[-1]


def scrambler(state, count):
    bits = [int(it) for it in state[::-1]]
    for _ in range(127):
        bits.append(bits[-4] ^ bits[-7])
    return np.resize(bits[7:], count)


def convolve(bits, rate="1/2"):
    outputs = [np.convolve(bits, bits_of(it, 7)[::-1])[: len(bits)] % 2 for it in (0o133, 0o171)]
    coded = np.stack(outputs, axis=1).ravel()
    return coded[np.resize([it == "1" for it in KEPT[str(rate)]], coded.size)]


def ldpc_parity(data, rate, length):
    matrices = json.loads((ROOT / "sdrtool/fec/ldpc_matrices.json").read_text())
    shifts = matrices[str(rate)][str(length)]
    blocks = list(data.reshape(-1, length // 24))

    def check(row):
        return (
            sum(np.roll(it, -shift) for it, shift in zip(blocks, row, strict=False) if shift >= 0)
            % 2
        )

    first = len(blocks)
    blocks.append(sum(map(check, shifts)) % 2)
    for row in shifts[:-1]:
        blocks.append(check(row))
    return np.concatenate(blocks[first:])


def ldpc(bits, rate, block):
    count = len(bits)
    room = block * math.ceil(count / (block * rate))
    spare = (room - count) / (1 - rate)
    if room <= 648:
        words, length = 1, 1296 if spare >= 912 else 648
    elif room <= 1296:
        words, length = 1, 1944 if spare >= 1464 else 1296
    elif room <= 1944:
        words, length = 1, 1944
    elif room <= 2592:
        words, length = 2, 1944 if spare >= 2916 else 1296
    else:
        words, length = math.ceil(count / (1944 * rate)), 1944
    capacity = int(length * rate)
    parity = words * (length - capacity)
    shortened = words * capacity - count
    punctured = max(0, words * length - room - shortened)
    is_short = shortened < Fraction(12, 10) * punctured * rate / (1 - rate)
    if 10 * punctured > 3 * parity or (10 * punctured > parity and is_short):
        room += block
        punctured = max(0, words * length - room - shortened)
    repeated = max(0, room - parity - count)
    sent = []
    for word in range(words):
        zeros, cut, again = (
            it // words + (word < it % words) for it in (shortened, punctured, repeated)
        )
        data, bits = np.split(bits, [capacity - zeros])
        checks = ldpc_parity(np.pad(data, (0, zeros)), rate, length)
        once = np.concatenate([data, checks[: checks.size - cut]])
        sent.append(np.resize(once, once.size + again))
    return np.concatenate(sent)


def interleave(rows, bits, columns, rotation=0):
    count, half = rows.shape[1], max(bits // 2, 1)
    k = np.arange(count)
    i = count // columns * (k % columns) + k // columns
    j = half * (i // half) + (i + count - columns * i // count) % half
    return rows[:, np.argsort((j - rotation) % count)]


def modulate(rows, bits):
    if bits == 1:
        return 2.0 * rows - 1
    gray = rows.reshape(len(rows), -1, 2, bits // 2)
    numbers = np.bitwise_xor.accumulate(gray, axis=3) @ (1 << np.arange(bits // 2))[::-1]
    levels = 2 * numbers + 1 - 2 ** (bits // 2)
    return levels @ [1, 1j] / math.sqrt(2 * (2**bits - 1) / 3)


def with_pilots(carriers, data, patterns, first):
    is_pilot = np.isin(carriers, PILOTS)
    cells = np.empty((len(data), carriers.size), complex)
    cells[:, ~is_pilot] = data
    polarity = 1 - 2 * scrambler("1111111", first + len(data))[first:]
    cells[:, is_pilot] = patterns * polarity[:, None]
    return cells


def symbols(carriers, cells, shift=0, prefix=16):
    spectra = np.zeros((len(cells), 64), complex)
    spectra[:, carriers] = cells * np.exp(2j * np.pi * carriers * shift / 64)
    bodies = np.fft.ifft(spectra) * 64 / math.sqrt(carriers.size)
    return np.concatenate([bodies[:, -prefix:], bodies], axis=1).ravel()


def signal_field(bits):
    """Its data cells, as [symbol, cell]."""
    return modulate(interleave(convolve(bits + [0] * 6).reshape(-1, 48), 1, 16), 1)


def legacy_signal(length):
    bits = [1, 1, 0, 1, 0, *bits_of(length, 12)]
    return signal_field([*bits, sum(bits) % 2])


def ht_signal(
    mcs, length, wide=0, smoothing=1, is_aggregate=0, stbc=0, is_ldpc=0, short_gi=0, extension=0
):
    bits = [*bits_of(mcs, 7), wide, *bits_of(length, 16), smoothing, int(not extension), 1]
    bits += [is_aggregate, *bits_of(stbc, 2), is_ldpc, short_gi, *bits_of(extension, 2)]
    return 1j * signal_field(bits + crc8(bits))


def opening(fields, shift=0):
    """The legacy training fields, and then these symbols."""
    training = [SHORT, SHORT, LONG * (-1j) ** LEGACY, LONG]
    cells = [*training, *with_pilots(LEGACY, np.concatenate(fields), signs("+++-"), 0)]
    return symbols(LEGACY, np.array(cells), shift)


def data_cells(psdu, mcs, stbc, is_ldpc, state):
    """As [space-time stream, symbol, data subcarrier]."""
    bits, rate, streams = BITS[mcs % 8], RATES[mcs % 8], 1 + mcs // 8
    block = 52 * bits * streams * (1 + stbc)
    field = np.unpackbits(np.frombuffer(bytes(2) + psdu, np.uint8), bitorder="little")
    if is_ldpc:
        coded = ldpc(field ^ scrambler(state, field.size), rate, block)
    else:
        padded = np.pad(field, (0, 6 + -(field.size + 6) % int(block * rate)))
        scrambled = padded ^ scrambler(state, padded.size)
        scrambled[field.size : field.size + 6] = 0
        coded = convolve(scrambled, rate)
    parsed = coded.reshape(-1, streams, max(bits // 2, 1)).swapaxes(0, 1)
    rows = parsed.reshape(streams, -1, 52 * bits)
    if not is_ldpc:
        rows = [interleave(it, bits, 13, 22 * bits * stream) for stream, it in enumerate(rows)]
    cells = [modulate(it, bits) for it in rows]
    if stbc:
        pairs = cells[0].reshape(-1, 2, 52)
        cells.append((pairs[:, ::-1].conj() * [[-1], [1]]).reshape(-1, 52))
    return np.array(cells)


def ht_frame(psdu, mcs, state="1011101", steering=1, **options):
    """As [sample, antenna]. `steering` multiplies each subcarrier from HT-STF on."""
    short_gi, extension = options.get("short_gi", 0), options.get("extension", 0)
    data = data_cells(psdu, mcs, options.get("stbc", 0), options.get("is_ldpc", 0), state)
    streams, count, _ = data.shape
    n_extension = (0, 1, 2, 4)[extension]
    duration = 3 + streams + n_extension + (-(-9 * count // 10) if short_gi else count)
    fields = legacy_signal(min(3 * duration - 3, 4095)), ht_signal(mcs, len(psdu), **options)
    long = np.concatenate([[1, 1], LONG, [-1, -1]])
    short = np.pad(SHORT, 2) * (WIDE.size / LEGACY.size) ** 0.5
    antennas = []
    for stream, pattern in enumerate(["+++-"] if streams == 1 else ["++--", "+--+"]):
        patterns = signs(pattern)[(np.arange(count)[:, None] + np.arange(4)) % 4]
        training = [short, *np.outer([[1, -1], [1, 1]][stream][:streams], long)]
        training += [1j * long] * n_extension  # They would come from other antennas.
        cells = with_pilots(WIDE, data[stream], patterns, 3)
        parts = [
            opening(fields, 4 * stream),
            symbols(WIDE, np.array(training) * steering, 8 * stream),
            symbols(WIDE, cells * steering, 8 * stream, 8 if short_gi else 16),
        ]
        antennas.append(np.concatenate(parts))
    return (np.stack(antennas, axis=1) / math.sqrt(streams)).astype(np.complex64)
