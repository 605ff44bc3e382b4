"""Software radio as Unix filters. docs/python.md describes the public names, which are these."""

from typing import Any

from sdrtool.errors import SdrtoolError as SdrtoolError
from sdrtool.version import __version__ as __version__

_PROTOCOLS = "Code", "Demapper", "Detector", "Equaliser", "Estimator", "Grid", "Tracker", "Waveform"
# Each public name, and its module. Beside them there is a class for each streaming command.
# They load on first use, as the command line must set numpy's environment before numpy loads.
_HOMES = {
    "Fields": "sdrtool.api.results",
    "Pipeline": "sdrtool.api.pipeline",
    "ReceivedFrame": "sdrtool.api.received",
    "Recording": "sdrtool.api.results",
    "Run": "sdrtool.api.results",
    "Stage": "sdrtool.stage",
    "build_stage": "sdrtool.api.building",
    "load": "sdrtool.api.files",
    "read_frames": "sdrtool.api.received",
    "run_sweep": "sdrtool.api.sweeping",
    "save": "sdrtool.api.files",
    "theory_ber": "sdrtool.api.theory",
    **dict.fromkeys(_PROTOCOLS, "sdrtool.protocols"),
}


def __getattr__(name: str) -> Any:
    from importlib import import_module

    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    if name == "__all__":
        classes = import_module("sdrtool.api.classes").class_names()
        return sorted(["SdrtoolError", "__version__", *_HOMES, *classes])
    if name[0].isupper():
        return import_module("sdrtool.api.classes").class_named(name)
    raise AttributeError(f"module 'sdrtool' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __getattr__("__all__")
