"""Names and units as they should read on an axis."""

import re

# A column's name may end in its unit, as cfo_hz does.
_SUFFIX_UNITS = {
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
    "papr": "PAPR",
    "acpr": "ACPR",
    "dc": "DC",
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
    **dict.fromkeys(
        ("ebn0", "esn0", "snr", "rice", "gain", "power", "noise_power", "tx_gain"), "dB"
    ),
    **dict.fromkeys(("cfo", "doppler", "phase_noise", "freq"), "Hz"),
    **dict.fromkeys(("delay", "cp", "gap", "start"), "samples"),
    "ppm": "ppm",
    "phase": "degrees",
    "size": "bytes",
}
_PREFIXES = {9: "G", 6: "M", 3: "k", 0: "", -3: "m", -6: "µ"}


def quantity(column: str) -> tuple[str, str]:
    """What a column holds, and its unit: ("carrier offset", "Hz") for cfo_hz."""
    if column == "goodput_bits_per_symbol":
        return "goodput", "bits/symbol"
    words = column.split("_")
    has_suffix = len(words) > 1 and words[-1] in _SUFFIX_UNITS
    unit = _SUFFIX_UNITS[words.pop()] if has_suffix else _OPTION_UNITS.get(column, "")
    return " ".join(_WORDS.get(word, word) for word in words), unit


def axis_label(name: str, unit: str = "") -> str:
    label = name[:1].upper() + name[1:]
    return f"{label} ({unit})" if unit else label


def scheme_label(name: str) -> str:
    """A constellation's name as a book prints it: 16-QAM for 16qam."""
    if name == "own":
        return "own points"
    return re.sub(r"(?<=\d)(?=\D)", "-", name).upper()


def scaled_unit(largest: float, unit: str) -> tuple[float, str]:
    """The factor and prefixed unit that suit an axis: (0.001, "kHz") for 500 000 Hz."""
    for exponent, prefix in _PREFIXES.items():
        # Nobody counts in kiloseconds.
        if unit == "s" and exponent > 0:
            continue
        if abs(largest) >= 2 * 10.0**exponent:
            return 10.0**-exponent, prefix + unit
    return (1e9, f"n{unit}") if largest else (1, unit)
