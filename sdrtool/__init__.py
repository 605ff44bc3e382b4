"""Software radio as Unix filters. docs/python.md describes the public names, which are these."""

from typing import TYPE_CHECKING, Any

from sdrtool.errors import SdrtoolError

if TYPE_CHECKING:
    from sdrtool.pipeline.catalogue import build_stage
    from sdrtool.stage import Stage

__all__ = ["SdrtoolError", "Stage", "__version__", "build_stage"]
__version__ = "0.1.0"

# Loaded on first use: the command line must set numpy's environment before numpy loads.
_HOMES = {"Stage": "sdrtool.stage", "build_stage": "sdrtool.pipeline.catalogue"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sdrtool' has no attribute {name!r}")
    from importlib import import_module

    return getattr(import_module(_HOMES[name]), name)
