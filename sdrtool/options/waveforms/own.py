"""A waveform of the user's own, which Python gives to `mod`, `channel` and `sync` as an object."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError
from sdrtool.options.settings import Option, Settings
from sdrtool.options.values import Value

if TYPE_CHECKING:
    from sdrtool.burst.waveform import AnyWaveform


def _parse(given: object) -> AnyWaveform:
    from sdrtool.burst.waveform import Waveform

    if not isinstance(given, Waveform):
        raise SdrtoolError(f"must be an instance of a Waveform class, got {given!r}")
    return given


OWN_WAVEFORM = Option("waveform", Value("OBJECT", _parse), None, "A waveform of your own.")


def or_own(names: Value) -> Value:
    """One of these names, or else such an object."""
    return Value(names.metavar, lambda it: names.parse(it) if isinstance(it, str) else _parse(it))


def own_waveform(settings: Settings, others: Iterable[Option]) -> AnyWaveform | None:
    """The object, if one was given. `others` are the options that it then leaves no use for."""
    given = settings.given.get(OWN_WAVEFORM.name)
    if given is None or isinstance(given, str):
        return None
    settings.refuse(*others, because="is for the built-in waveforms, and not for one of your own")
    return _parse(given)
