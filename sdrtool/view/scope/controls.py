"""The controls on the page, and what they are set to."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

from sdrtool.dsp.constellations import SCHEMES
from sdrtool.frozen import frozen
from sdrtool.options.settings import Settings
from sdrtool.options.shared import SCHEME
from sdrtool.options.waveforms.carrier import EQ
from sdrtool.view.labels import scheme_label

# Each entry of the page's menu of profiles stands for these options of `channel`.
PROFILES: dict[str, dict[str, str]] = {
    "One path": {},
    "Echo, 1/4 sample late": {"taps": "1,0.5", "tap-delays": "0,0.25"},
    "Echo, 4 samples late": {"taps": "1,0.5", "tap-delays": "0,4"},
    "Echoes, no direct path": {"taps": "0.2,0.08,0.5,0.4", "tap-delays": "0.25,3.25,4,6.3"},
    "Direct path and 4 echoes": {"taps": "1,0.2,0.08,0.5,0.4", "tap-delays": "0,0.25,3.25,4,6.3"},
    "Rayleigh fading": {"profile": "flat"},
    "Rician fading, K = 3 dB": {"profile": "flat", "rice": "3"},
    "Rician fading, K = 10 dB": {"profile": "flat", "rice": "10"},
    "EPA fading": {"profile": "epa"},
    "EVA fading": {"profile": "eva"},
    "ETU fading": {"profile": "etu"},
}


@frozen
class Control:
    """A menu if it has `choices`, each a value and its label; else a slider."""

    key: str
    label: str
    value: Any
    choices: Sequence[tuple[str, str]] = ()
    low: float = 0
    high: float = 0
    step: float = 1
    unit: str = ""

    def accepts(self, value: object) -> bool:
        if self.choices:
            return any(value == known for known, _ in self.choices)
        # To Python a bool is an int, but no option takes one for a number.
        if isinstance(value, bool) or not isinstance(value, int | float):
            return False
        return self.low <= value <= self.high

    def nearest(self, value: Any) -> Any:
        """An accepted value, moved to a slider's nearest step. 1e-300 Hz is no Doppler spread."""
        return value if self.choices else round(value / self.step) * self.step


_EQUALISER_MENU = [("auto", "Automatic"), ("lms", "LMS"), ("cma", "CMA"), ("none", "None")]
_PROFILE_MENU = [(name, name) for name in PROFILES]
_SCHEME_MENU = [(name, scheme_label(name)) for name in SCHEMES]

RECEIVER_CONTROLS = (Control("eq", "Equaliser", EQ.default, choices=_EQUALISER_MENU),)
SIMULATION_CONTROLS = (
    Control("snr", "SNR", 20, low=-5, high=40, unit="dB"),
    Control("cfo", "Offset", 500, low=-10_000, high=10_000, step=100, unit="Hz"),
    Control("doppler", "Doppler, if fading", 5, low=0, high=200, unit="Hz"),
    Control("profile", "Profile", "Direct path and 4 echoes", choices=_PROFILE_MENU),
    Control("scheme", "Constellation", SCHEME.default, choices=_SCHEME_MENU),
    *RECEIVER_CONTROLS,
)


class Controls:
    """One panel's controls, and their present values.

    `values` is replaced, never changed, so another thread can tell by identity that one moved.
    """

    def __init__(self, controls: Sequence[Control], settings: Settings) -> None:
        self._controls = {control.key: control for control in controls}
        self.values = {control.key: control.value for control in controls}
        # The menus start at the link's choices.
        for option in SCHEME, EQ:
            self.set(option.name, settings[option])
        self.first_values = self.values

    def set(self, key: object, value: object) -> None:
        """What no control offers is ignored."""
        if isinstance(key, str) and key in self._controls and self._controls[key].accepts(value):
            self.values = {**self.values, key: self._controls[key].nearest(value)}

    def described(self) -> list[dict[str, Any]]:
        """The controls with their present values, as static/panel.js takes them."""
        return [asdict(replace(it, value=self.values[key])) for key, it in self._controls.items()]
