"""Continuous signals in plain numpy, from their published descriptions. No sdrtool is in them."""

import numpy as np
from accuracy.continuous import constellation

STEPS = 256  # A pulse is tabulated at so many points in a symbol or a chip.
HALF_SPAN = 8
TEST_VECTOR = bytes.fromhex("1f351248")
_A = np.array([1 if it == "+" else -1 for it in "++-------+-++--+"])
_B = np.array([1 if it == "+" else -1 for it in "++--++++-+-+-++-"])
_GAP = np.zeros(16)
ZCZ = {1: np.r_[_A, _GAP, _B, _GAP], 2: np.r_[_B[::-1], _GAP, -_A[::-1], _GAP]}
# IS-GPS-200: each PRN's delay of G2, in chips.
G2_DELAYS = {1: 5, 2: 6, 3: 7, 4: 8, 5: 17, 6: 18, 7: 139, 8: 140}


def bits_of(data):
    return np.unpackbits(np.frombuffer(data, np.uint8))


def mapped(bits, scheme):
    if scheme == "dbpsk":
        return 1 - 2.0 * np.bitwise_xor.accumulate(bits)
    points = constellation(scheme)
    width = points.size.bit_length() - 1
    return points[bits.reshape(-1, width) @ (1 << np.arange(width)[::-1])]


def root_raised_cosine(rolloff):
    t = np.arange(-HALF_SPAN * STEPS, HALF_SPAN * STEPS) / STEPS + 1e-7
    top = np.sin(np.pi * t * (1 - rolloff)) + 4 * rolloff * t * np.cos(np.pi * t * (1 + rolloff))
    return top / (np.pi * t * (1 - (4 * rolloff * t) ** 2))


def spread_pulse(code, rolloff=0.35):
    """One code period at unit mean power, with the steps of a chip."""
    pulse = root_raised_cosine(rolloff)
    period = np.zeros((code.size + 2 * HALF_SPAN) * STEPS)
    for place, chip in enumerate(code / np.sqrt(np.mean(code**2))):
        period[place * STEPS :][: pulse.size] += chip * pulse
    return period


def on_air(symbols, pulse, steps, sps, esn0_db, cfo_cycles, ppm, seed=1):
    """Blocks of the signal, joined 45.3 symbols in. The pulse has so many `steps` in a symbol."""
    rng = np.random.default_rng(seed)
    spans = -(-pulse.size // steps)
    pulse = np.pad(pulse, (0, spans * steps - pulse.size))
    total = int((symbols.size - 47) * sps / (1 + abs(ppm) * 1e-6))
    for first in range(0, total, 1 << 18):
        n = np.arange(first, min(first + (1 << 18), total))
        latest, step = np.divmod(np.rint((45.3 + n * (1 + ppm * 1e-6) / sps) * steps), steps)
        latest, step = latest.astype(int), step.astype(int)
        clean = sum(symbols[latest - k] * pulse[step + k * steps] for k in range(spans))
        noise = rng.standard_normal(2 * n.size).view(complex) * (sps / 2) ** 0.5
        turned = clean * np.exp(2j * np.pi * (cfo_cycles * n + 0.3 * seed))
        yield (turned + noise * 10 ** (-esn0_db / 20)).astype(np.complex64)


def published(link, data, esn0_db, seed=1):
    """The link's signal for these bytes, 2416 Hz and 30 ppm off."""
    bits = bits_of(data)
    if link == "zcz-cdma":
        shape = mapped(bits, "dbpsk"), spread_pulse(ZCZ[1]), 64 * STEPS, 256
        rate = 2e6
    elif link == "dbpsk":
        shape = mapped(bits, "dbpsk"), root_raised_cosine(0.6), STEPS, 2
        rate = 250e3
    else:
        shape = mapped(bits, link.removesuffix("-rrc")), root_raised_cosine(0.35), STEPS, 4
        rate = 1e6
    return on_air(*shape, esn0_db, 2416 / rate, 30, seed)


def gps_code(prn):
    def register(taps):
        bits = [1] * 10
        while len(bits) < 1023:
            bits.append(sum(bits[-tap] for tap in taps) % 2)
        return np.array(bits)

    return 1 - 2 * (register([3, 10]) ^ np.roll(register([2, 3, 6, 8, 9, 10]), G2_DELAYS[prn]))


def gps_sky(satellites, rate, seconds, seed=1):
    """Square chips in noise of unit power. Each PRN has a C/N0 in dB-Hz, and a Doppler in Hz.

    It also gives each one's sign in every code period that lies wholly within the samples.
    """
    rng = np.random.default_rng(seed)
    t = np.arange(round(rate * seconds)) / rate
    sky = rng.standard_normal(2 * t.size).view(complex) * 0.5**0.5
    signs = {}
    for prn, (cn0_dbhz, doppler_hz) in satellites.items():
        chips = rng.uniform(0, 20 * 1023) + t * 1.023e6 * (1 + doppler_hz / 1575.42e6)
        periods, chip = np.divmod(chips.astype(int), 1023)
        data = rng.choice([-1, 1], periods[-1] // 20 + 1).repeat(20)
        carrier = np.exp(2j * np.pi * (doppler_hz * t + rng.uniform()))
        sky += (10 ** (cn0_dbhz / 10) / rate) ** 0.5 * data[periods] * gps_code(prn)[chip] * carrier
        signs[prn] = data[periods[0] + 1 : periods[-1]]
    return sky.astype(np.complex64), signs
