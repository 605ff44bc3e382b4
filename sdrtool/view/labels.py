"""Names and units as they should read on an axis."""

import re

_UNITS = {
    "db": "dB",
    "hz": "Hz",
    "deg": "degrees",
    "samples": "samples",
    "ppm": "ppm",
    "s": "s",
}
_WORDS = {
    "ebn0": "Eb/N0",
    "esn0": "Es/N0",
    "snr": "SNR",
    "evm": "EVM",
    "fll": "FLL",
    "crc": "CRC",
    "cfo": "carrier offset",
    "cp": "prefix",
    "fft": "FFT",
    "eq": "equaliser",
    "rice": "K factor",
    "doppler": "Doppler",
    "ber": "bit error rate",
    "fer": "frame error rate",
    "good": "share of good frames",
    "ppm": "clock offset",
    "start": "burst's start",
}
# The variables of a sweep are mostly named after the options that they fill in.
_OPTION_UNITS = {
    **dict.fromkeys(("ebn0", "snr", "rice", "gain", "power", "noise_power", "tx_gain"), "dB"),
    **dict.fromkeys(("cfo", "doppler", "phase_noise", "freq"), "Hz"),
    **dict.fromkeys(("delay", "cp", "gap", "start"), "samples"),
    **{"ppm": "ppm", "phase": "degrees", "size": "bytes"},
}


def quantity(column: str) -> tuple[str, str]:
    """What a column holds, and its unit: ("carrier offset", "Hz") for cfo_hz."""
    *words, last = column.split("_")
    if words and last in _UNITS:
        unit = _UNITS[last]
    else:
        words, unit = [*words, last], _OPTION_UNITS.get(column, "")
    return " ".join(_WORDS.get(word, word) for word in words), unit


def axis_label(name: str, unit: str = "") -> str:
    return name[:1].upper() + name[1:] + (f" ({unit})" if unit else "")


def scheme_label(name: str) -> str:
    """16-QAM for 16qam."""
    return re.sub(r"(?<=\d)(?=\D)", "-", name).upper()


def scaled_unit(largest: float, unit: str) -> tuple[float, str]:
    """The factor and prefixed unit that suit an axis: (0.001, "kHz") for 500 000 Hz."""
    for exponent, prefix in (9, "G"), (6, "M"), (3, "k"), (0, ""), (-3, "m"), (-6, "µ"):
        if abs(largest) >= 2 * 10.0**exponent and (exponent <= 0 or unit != "s"):
            return 10.0**-exponent, prefix + unit
    return (1e9, f"n{unit}") if largest else (1, unit)
