"""A node's running line, and the same as lines of `--report`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from sdrtool.network.link import Link
from sdrtool.stage import Report
from sdrtool.units import format_number

INTERVAL_S = 1.0


class _Counts(NamedTuple):
    sent_bytes: int = 0
    received_bytes: int = 0
    frames: int = 0
    retries: int = 0
    combined: int = 0

    @classmethod
    def of(cls, link: Link) -> _Counts:
        return cls(
            link.outgoing.acknowledged_bytes,
            link.incoming.delivered_bytes,
            link.data_frames,
            link.retries,
            link.reception.combined_frames,
        )


class Meter:
    """Its counts are for each other node, and go on across that node's restarts."""

    def __init__(self) -> None:
        self._start_s: float | None = None
        self._read_at_s = 0.0
        self._watched: dict[Link, _Counts] = {}  # Each has its counts at the last reading.
        self._totals: dict[int, _Counts] = {}
        self.latest: list[Report] = []

    @property
    def total(self) -> _Counts:
        return _Counts(*map(sum, zip(*self._totals.values(), strict=True)))

    def watch(self, links: Iterable[Link], now_s: float) -> None:
        """Call it at every tick, since a link may come and go between two readings."""
        if self._start_s is None:
            self._start_s = self._read_at_s = now_s
        for link in links:
            self._watched.setdefault(link, _Counts())

    def is_due(self, now_s: float) -> bool:
        return now_s - self._read_at_s >= INTERVAL_S

    def read(self, now_s: float) -> list[Report]:
        """A line for each node that has had a link since the last reading."""
        span_s = now_s - self._read_at_s
        before = dict(self._totals)
        for link, earlier in self._watched.items():
            known = self._totals.get(link.peer, _Counts())
            columns = zip(known, _Counts.of(link), earlier, strict=True)
            self._totals[link.peer] = _Counts(*(total + now - then for total, now, then in columns))
        newest = {link.peer: link for link in self._watched}
        self.latest = [
            self._line(link, before.get(peer, _Counts()), now_s, span_s)
            for peer, link in sorted(newest.items())
        ]
        self._read_at_s = now_s
        return self.latest

    def keep_only(self, links: Iterable[Link]) -> None:
        """Call it after a reading, with the links that still stand."""
        self._watched = {link: _Counts.of(link) for link in links}

    def _line(self, link: Link, before: _Counts, now_s: float, span_s: float) -> Report:
        total = self._totals[link.peer]
        per_s = 1 / span_s if span_s else 0
        return {
            "time_s": round(now_s - (self._start_s or 0), 3),
            "peer": link.peer,
            "send_bps": round(8 * (total.sent_bytes - before.sent_bytes) * per_s),
            "receive_bps": round(8 * (total.received_bytes - before.received_bytes) * per_s),
            "esn0_db": _rounded(link.reception.esn0_db),
            "peer_esn0_db": _rounded(link.rate.esn0_db),
            "scheme": link.rate.mode.scheme,
            "fec": link.rate.mode.fec,
            "silent_s": round(link.silent_s, 3),
            **total._asdict(),
        }


def _rounded(decibels: float | None) -> float | None:
    return None if decibels is None else round(decibels, 1)


def running_line(lines: list[Report]) -> str:
    """With several nodes, each gets less room."""
    if not lines:
        return "waiting for another node"
    if len(lines) > 1:
        return "; ".join(
            f"{it['peer']}: {format_number(it['send_bps'] + it['receive_bps'], 'b/s', 3)}, "
            f"{describe_quality(it)}, {it['retries']} retries"
            for it in lines
        )
    (line,) = lines
    if line["silent_s"] > 2 * INTERVAL_S:
        return f"node {line['peer']} has not been heard for {line['silent_s']:.0f} s"
    rates = (format_number(line[key], "b/s", 3) for key in ("send_bps", "receive_bps"))
    return "{} out, {} in, ".format(*rates) + f"{describe_quality(line)}, {line['retries']} retries"


def describe_quality(line: Report) -> str:
    snr = "" if line["esn0_db"] is None else f"{line['esn0_db']:.0f} dB, "
    return f"{snr}{line['scheme']} {line['fec']}"
