"""Software radio as Unix filters. docs/python.md describes the public names, which are these."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sdrtool.errors import SdrtoolError
from sdrtool.version import __version__

if TYPE_CHECKING:
    from sdrtool.api import build_stage
    from sdrtool.stage import Stage

__all__ = ["SdrtoolError", "Stage", "__version__", "build_stage"]

# These load on first use, as the command line must set numpy's environment before numpy loads.
_HOMES = {"Stage": "sdrtool.stage", "build_stage": "sdrtool.api"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sdrtool' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
