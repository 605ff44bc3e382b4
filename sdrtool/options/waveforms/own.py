"""The options that put a user's own waveform, or step of a receiver, in the place of ours."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from sdrtool.options.own_code import own_code
from sdrtool.options.own_values import having, own_step
from sdrtool.options.settings import Option, Settings

if TYPE_CHECKING:
    from sdrtool.burst.waveform import AnyWaveform

WAVEFORM_TYPE = "Waveform | type[Waveform]"
check_waveform = having("preamble", "symbol_energy", "modulate", "demodulate")

OWN_WAVEFORM = Option(
    "waveform", own_code(check_waveform, python_type=WAVEFORM_TYPE), None, "A waveform of your own."
)
TRACKER = Option(
    "tracker",
    own_step(("grid", "h"), "Tracker"),
    "auto",
    "What follows the channel through a burst: ours, or a function of your own.",
)


def own_waveform(
    settings: Settings, others: Iterable[Option], option: Option = OWN_WAVEFORM
) -> AnyWaveform | None:
    """The waveform, if one was given. `others` are the options that it then leaves no use for."""
    given = settings[option]
    if given is None or isinstance(given, str):
        return None
    from sdrtool.burst.own_waveform import OwnWaveform

    settings.refuse(*others, because="is for the built-in waveforms, and not for one of your own")
    return OwnWaveform(given)
