"""FSK and OOK as cheap transmitters send them, made with no help from sdrtool; and the captures."""

import json
import math

import numpy as np
from scipy.ndimage import gaussian_filter1d
from support import noise, shared_path, through

OPENING = "aaaaaaaad391d391"
_HOMEMATIC = {"whitening": "pn9-cc1101", "crc": "crc-16/cms"}
_NIBBLES = (
    "101100,011100,110010,101010,011010,100110,010110,001110,"
    "110001,101001,011001,100101,010101,001101,010011,001011"
)
# Each recording's waveform table, and what a data sheet would tell of it and of its packets.
CAPTURES = {
    "homematic_10k.ci16": (
        "fsk",
        {"baud": "10k", "deviation": "19k"},
        {"sync-word": "e9cae9ca", **_HOMEMATIC},
    ),
    "homematic_ip_10k.ci8": (
        "fsk",
        {"baud": "10k", "deviation": "19k"},
        {"sync-word": "67686768", **_HOMEMATIC},
    ),
    "lucky7_4k8.cf32": (
        "fsk",
        {"baud": 4800, "deviation": 4800},
        {"sync-word": "2dd4", "length": 37, "whitening": "pn9-si4463", "crc": "crc-16/cms"},
    ),
    "tigrisat_9k6.wav": (
        "fsk",
        {"baud": 9600, "fm-audio": True},
        {"length": "hdlc", "line-code": "g3ruh+nrzi"},
    ),
    "radiohead_ook_1k.cu8": (
        "ook",
        {"baud": 1000},
        {
            "preamble": "555555",
            "sync-word": "551cd",
            "length-add": 0,
            "crc": "crc-16/x-25",
            "symbol-table": _NIBBLES,
        },
    ),
    "enocean_ook_125k.cf32": (
        "ook",
        {"baud": "125k"},
        {"preamble": "none", "sync-word": "556", "length": 9},
    ),
}


def capture_facts(name):
    listed = json.loads(shared_path("captures/packets/expected.json").read_text())["captures"]
    facts = next(it for it in listed if it["file"] == name)
    key = "symbols_hex" if name.startswith("enocean") else "hex"
    return facts, [packet[key] for packet in facts["packets"]]


def write_link(name, folder):
    table, waveform, packet = CAPTURES[name]
    lines = [f"rate = {capture_facts(name)[0]['sample_rate']}"]
    for heading, keys in (table, waveform), ("packet", packet):
        lines += [f"[{heading}]", *(f"{key} = {json.dumps(it)}" for key, it in keys.items())]
    (folder / "link.toml").write_text("\n".join(lines))
    return folder / "link.toml"


def bits_of(hex_text):
    return np.unpackbits(np.frombuffer(bytes.fromhex(hex_text), np.uint8))


def hex_lines(frames):
    return through("deframe", frames, hex=True).tobytes().decode().split() if frames.size else []


def burst(symbols, sps, index=0, bt=None, cfo=0, clock=0, wander=0, drift=0, seed=None):
    """OOK if `index` is 0. Frequencies are in units of the baud, and `wander` is in symbols.

    With a `seed`, every change of symbol starts at a random phase.
    """
    times = (np.arange(math.ceil((len(symbols) + 2) * sps * 1.02)) + 0.5) / sps
    places = times * (1 + clock) + wander * np.sin(times / 40) ** 2 - 1
    is_inside = (places >= 0) & (places < len(symbols))
    numbers = places.astype(int).clip(0, len(symbols) - 1)
    levels = np.asarray(symbols, float)[numbers]
    if bt:
        levels = gaussian_filter1d(levels, sps * math.sqrt(math.log(2)) / (2 * math.pi * bt))
    cycles = np.cumsum(index * (levels - 0.5) + cfo + drift * times / times[-1]) / sps
    if seed is not None:
        runs = np.cumsum(np.diff(symbols, prepend=0) != 0)
        cycles += np.random.default_rng(seed).random(len(symbols) + 1)[runs[numbers]]
    return np.exp(2j * np.pi * cycles) * is_inside * (1 if index else levels)


def on_air(bursts, sps, esn0_db, seed=1):
    """The bursts, 40 symbols apart, in noise. Es is that of a symbol with the carrier on."""
    gap = np.zeros(round(40 * sps))
    clean = np.concatenate([gap, *(part for it in bursts for part in (it, gap))])
    return (clean + noise(clean.size, sps / 10 ** (esn0_db / 10), seed)).astype(np.complex64)
