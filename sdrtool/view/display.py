"""Finding out whether there is a screen."""

import os
import sys


def has_display() -> bool:
    """Whether a window could be opened."""
    return sys.platform == "darwin" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))
