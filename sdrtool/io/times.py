"""Times of day in SigMF's form, RFC 3339. They are exact, as a datetime holds no nanoseconds."""

from __future__ import annotations

import re
from datetime import datetime, timedelta, timezone
from fractions import Fraction

_TIME = r"(?i)(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(\.\d{1,30})?(?:Z|([+-]\d\d:\d\d))?"
_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)


def parse_time(text: object) -> Fraction | None:
    """The seconds since 1970, or None if it is no time. One that names no zone is in UTC."""
    match = re.fullmatch(_TIME, str(text))
    if not match:
        return None
    whole, fraction, zone = match.groups()
    try:
        moment = datetime.fromisoformat(whole + (zone or "+00:00"))
    except ValueError:
        return None
    return (moment - _EPOCH) // timedelta(seconds=1) + Fraction(fraction or 0)


def utc_moment(unix_time: Fraction) -> datetime | None:
    """The time to the microsecond below, or None if it lies outside the years 1 to 9999."""
    try:
        return _EPOCH + timedelta(microseconds=unix_time * 10**6 // 1)
    except OverflowError:
        return None


def format_time(unix_time: Fraction) -> str | None:
    """The time in UTC to the nanosecond, or None if it lies outside the years 1 to 9999."""
    seconds, nanoseconds = divmod(round(unix_time * 10**9), 10**9)
    moment = utc_moment(Fraction(seconds))
    if not moment:
        return None
    # Many readers take no more than six decimals, so the last three come only if they count.
    decimals = f"{nanoseconds:09}".removesuffix("000")
    return f"{moment.replace(tzinfo=None).isoformat()}.{decimals}Z"
