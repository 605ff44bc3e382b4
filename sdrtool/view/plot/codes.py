"""`plot correlation` of a family of spreading codes, as `codes` prints it."""

from __future__ import annotations

import json
import re
from itertools import combinations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sdrtool.arrays import Array
from sdrtool.errors import SdrtoolError, counted
from sdrtool.spread.families import parse_codes
from sdrtool.spread.properties import MEASURED_USERS, measure
from sdrtool.view.plot.drawing import legend, stacked
from sdrtool.view.plot.inputs import Input
from sdrtool.view.plot.numbers import name_in_csv

_HEAD_BYTES = 4096
_MAX_BYTES = 1 << 25
_MAX_NAMED_USERS = 3  # A larger family is drawn by its greatest magnitude at each shift.
# It is JSON, or else comments and then a line of signs.
_CODES = re.compile(r'\s*\{\s*"code":|(\s*#.*\n)*\s*0*[-+][-+0]+[ \t]*(#|\n|$)')


def holds_codes(source: Input) -> bool:
    return bool(_CODES.match(source.first_text(_HEAD_BYTES)))


def draw_codes(figure: Figure, source: Input, max_lag: int) -> None:
    """The periodic correlations, with the shifts marked at which no user disturbs another."""
    codes = _read_codes(source)
    if len(codes) > MEASURED_USERS:
        source.warn(f"only the first {MEASURED_USERS} of the {len(codes)} codes are drawn")
        codes = codes[:MEASURED_USERS]
    users, length = codes.shape
    reach = min(length // 2, max_lag)
    shifts = np.arange(-reach, reach + 1)
    spectra = np.fft.rfft(codes)

    def correlation(first: int, second: int) -> Array:
        """R[k] = the sum over n of first[n + k] second[n], around the period."""
        periodic = np.fft.irfft(spectra[first] * spectra[second].conj(), length)
        return np.rint(periodic[shifts]) + 0.0  # The sum turns -0.0 into 0.0.

    pairs = combinations(range(users), 2)
    curves = {
        "Autocorrelation": {f"user {a + 1}": correlation(a, a) for a in range(users)},
        "Cross-correlation": {f"users {a + 1} and {b + 1}": correlation(a, b) for a, b in pairs},
    }
    panels = stacked(figure, min(users, 2))
    zone_chips = measure(codes).zone_chips
    for axes, (name, lines) in zip(panels, curves.items(), strict=False):
        if users > _MAX_NAMED_USERS:
            lines = {f"greatest magnitude, {users} users": np.abs([*lines.values()]).max(axis=0)}
        for (label, values), dashes in zip(lines.items(), ("-", "--", ":"), strict=False):
            axes.plot(shifts, values, dashes, linewidth=1, label=label)
        axes.set_ylabel(name)
        if zone_chips:
            _mark_zone(axes, min(zone_chips, reach))
        legend(axes)
    panels[-1].set_xlabel("Shift (chips)")
    zone = f"\N{PLUS-MINUS SIGN}{counted(zone_chips, 'chip')}" if zone_chips else "none"
    panels[0].set_title(f"Zero-correlation zone: {zone}", loc="right")


def _mark_zone(axes: Axes, zone_chips: int) -> None:
    bottom, top = axes.set_ylim(axes.get_ylim())
    axes.axvspan(-zone_chips, zone_chips, color="C2", alpha=0.12, linewidth=0)
    # Its edges are a line as well, so that text and CSV have them.
    edges = [-zone_chips, -zone_chips, np.nan, zone_chips, zone_chips]
    (line,) = axes.plot(edges, [bottom, top, np.nan, bottom, top], color="C2", linewidth=0.6)
    name_in_csv(line, "zero-correlation zone")


def _read_codes(source: Input) -> Array:
    text = source.first_text(_MAX_BYTES + 1)
    try:
        if len(text) > _MAX_BYTES:
            raise SdrtoolError(f"it is over {_MAX_BYTES} bytes, too large for a list of codes")
        if text.lstrip().startswith("{"):
            text = _rows_of_json(text)
        return parse_codes(text)
    except SdrtoolError as error:
        raise SdrtoolError(f"{source.name}: {error}") from None


def _rows_of_json(text: str) -> str:
    try:
        return "\n".join(" ".join(f"{chip:+}" for chip in row) for row in json.loads(text)["chips"])
    except (KeyError, TypeError, ValueError, RecursionError):
        raise SdrtoolError("it is not what `codes --json` prints") from None
