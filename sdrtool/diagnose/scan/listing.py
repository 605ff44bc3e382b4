"""The lines of `scan`, as people read them."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator

from sdrtool.errors import counted
from sdrtool.stage import Report
from sdrtool.units import format_number

_HEADINGS = ("#", "start", "duration", "centre", "width", "SNR", "bursts", "kind", "")


def table_of(lines: list[Report]) -> str:
    """A row for each signal, then each one's command, and then any link files."""
    rows = [_HEADINGS, *map(_row, lines)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    text = ""
    for *figures, kind, details in rows:
        cells = [cell.rjust(width) for cell, width in zip(figures, widths, strict=False)]
        text += "  ".join([*cells, kind.ljust(widths[-2]), details]).rstrip() + "\n"
    text += "\nTo cut each out and, where that is known, to receive it:\n"
    text += "".join(f"{line['signal']:{widths[0]}}  {line['command']}\n" for line in lines)
    first_lines = {line["sender"]: line for line in reversed(lines) if line["link_file"]}
    for line in reversed(first_lines.values()):
        text += f"\nA link file to start from, for signal {line['signal']}:\n"
        text += textwrap.indent(line["link_file"].rstrip(), "    ") + "\n"
    return text


def label_of(line: Report) -> tuple[str, str]:
    """The label and the comment of a signal's annotation."""
    facts = [*_details(line), counted(line["bursts"], "burst")]
    if line["snr_db"] is not None:
        facts.append(f"SNR {line['snr_db']:.0f} dB")
    return line["kind"], ", ".join(facts)


def _row(line: Report) -> tuple[str, ...]:
    if line["frequency_hz"] is None:
        centre = format_number(line["centre_offset_hz"], "Hz", 5)
    else:
        centre = format_number(line["frequency_hz"], "Hz", 8)
    return (
        str(line["signal"]),
        f"{line['start_s']:.6f} s",
        f"{line['duration_s']:.6f} s",
        centre,
        format_number(line["bandwidth_hz"], "Hz", 3),
        "?" if line["snr_db"] is None else f"{line['snr_db']:.0f} dB",
        str(line["bursts"]),
        line["kind"],
        ", ".join(_details(line)),
    )


def _details(line: Report) -> Iterator[str]:
    if line["baud"]:
        yield format_number(line["baud"], "Bd", 5)
    if line["deviation_hz"]:
        yield f"deviation {format_number(line['deviation_hz'], 'Hz', 3)}"
    if line["fft"]:
        yield f"FFT {line['fft']}"
    if line["cp"]:
        yield f"prefix {line['cp']}"
    if line["waveform"]:
        yield line["waveform"]
