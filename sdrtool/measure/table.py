"""A result as text: JSON for programs, a table or one line for people."""

import math

from sdrtool.dsp.constellations import SCHEMES
from sdrtool.errors import counted
from sdrtool.measure.results import GOODPUT_KEY, Result
from sdrtool.measure.theory import theory_ber

_NAME_COLUMNS = 17


def as_json(result: Result) -> str:
    import json  # It is imported late, to keep it off the start-up path.

    return json.dumps(result, allow_nan=False) + "\n"


def one_line(result: Result, unit: str = "frame") -> str:
    """Return the summary for stderr. `unit` is the word for what the result counts as frames."""
    frames = counted(result["frames"], unit)
    if result["frames_lost"]:
        frames += f", {result['frames_lost']} lost"
    if result["ber"] is None:
        return frames
    return f"BER {_rate(result['ber'])} ({_errors_in_bits(result)}); {frames}"


def as_table(
    result: Result, esn0_db: float | None = None, fading: bool = False, **more_rows: str
) -> str:
    """Return the table, with `more_rows` at its end.

    Given the payload symbols' measured Es/N0, theory stands beside the uncoded error rate.
    """
    theory = _theory(result["scheme"], esn0_db, fading)
    is_coded = result["fec"] not in (None, "none")
    if result["ber"] is None:
        rows = [("BER", "unknown: no bits were compared")]
    else:
        rows = [
            ("BER", _rate(result["ber"]) + ("" if is_coded else theory)),
            ("95 % interval", f"{_rate(result['ber_low'])} to {_rate(result['ber_high'])}"),
            ("bit errors", _errors_in_bits(result)),
        ]
    if is_coded and result["raw_ber"] is not None:
        rows.append(("before decoding", _rate(result["raw_ber"]) + theory))
    frames = "{frames_sent} sent, {frames} received, {frames_lost} lost, {frame_errors} wrong"
    rows.append(("frames", frames.format_map(result)))
    if result["fer"] is not None:
        ends = f"{_rate(result['fer_low'])} to {_rate(result['fer_high'])}"
        rows.append(("FER", f"{_rate(result['fer'])}   95 % interval {ends}"))
    if result["scheme"]:
        rows.append(("scheme, code", f"{result['scheme']}, {result['fec']}"))
    for name, key in ("SNR", "measured_snr_db"), ("Eb/N0", "measured_ebn0_db"):
        if result[key] is not None:
            rows.append((f"measured {name}", f"{result[key]:.2f} dB"))
    if result["evm_db"] is not None:
        rows.append(("EVM", f"{result['evm_db']:.2f} dB"))
    if result[GOODPUT_KEY] is not None:
        rows.append(("goodput", f"{result[GOODPUT_KEY]:.4g} bits a payload symbol"))
    rows.extend(more_rows.items())
    return "".join(f"{name:<{_NAME_COLUMNS}}{text}\n" for name, text in rows)


def _theory(scheme: str | None, esn0_db: float | None, fading: bool) -> str:
    """Return the words that follow an uncoded error rate, or none if theory has no value."""
    if scheme is None or scheme not in SCHEMES or esn0_db is None:
        return ""
    symbol_ebn0_db = esn0_db - 10 * math.log10(SCHEMES[scheme].bits_per_symbol)
    text = f"   theory {_rate(theory_ber(scheme, symbol_ebn0_db))} on AWGN"
    if fading:
        text += f", {_rate(theory_ber(scheme, symbol_ebn0_db, 'rayleigh'))} on Rayleigh fading"
    return text


def _errors_in_bits(result: Result) -> str:
    return f"{result['bit_errors']} in {counted(result['bits'], 'bit')}"


def _rate(rate: float) -> str:
    return f"{rate:.2e}" if rate else "0"
