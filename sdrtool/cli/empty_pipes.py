"""Telling the next command of a pipeline that its input is empty for a reason already given.

It can then keep quiet, and the line that names the cause stays the last on the screen. No byte may
be added to the data, so the sign is the pipe's time stamp, which both of its ends see.
"""

import contextlib
import os
import stat

_STDIN = 0
_STDOUT = 1
_EXPLAINED_AT_S = 23  # No clock gives this time.


def mark_output_explained() -> None:
    """Call it once the cause is on stderr. A named pipe is left alone, as the mark would last."""
    with contextlib.suppress(OSError):
        if os.readlink(f"/proc/self/fd/{_STDOUT}").startswith("pipe:"):
            os.utime(_STDOUT, (_EXPLAINED_AT_S, _EXPLAINED_AT_S))


def is_input_explained() -> bool:
    """Whether the command before this one has marked the pipe. Ask once the input has ended."""
    status = os.fstat(_STDIN)
    return stat.S_ISFIFO(status.st_mode) and status.st_mtime == _EXPLAINED_AT_S
