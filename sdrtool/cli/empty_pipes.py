"""Telling the next command of a pipeline that its input is empty for a reason already given.

It can then keep quiet, and the line that names the cause stays the last on the screen. No byte may
be added to the data, so the sign is the pipe's time stamp, which both of its ends see. The stamp
names the file that the reason went to, so a command whose own messages go elsewhere still speaks.
"""

import contextlib
import os
import stat

_STDIN = 0
_STDOUT = 1
_STDERR = 2
_LATEST_STAMP_NS = 10**15  # This is in January 1970, so no clock gives such a stamp.


def mark_output_explained() -> None:
    """Call it once the cause is on stderr. A named pipe is left alone, as the mark would last."""
    with contextlib.suppress(OSError):
        if os.readlink(f"/proc/self/fd/{_STDOUT}").startswith("pipe:"):
            os.utime(_STDOUT, ns=(0, _stamp_ns()))


def is_input_explained() -> bool:
    """Whether the command before this one has marked the pipe. Ask once the input has ended."""
    status = os.fstat(_STDIN)
    return stat.S_ISFIFO(status.st_mode) and status.st_mtime_ns == _stamp_ns()


def _stamp_ns() -> int:
    """A number that is the same for all the processes that share this one's stderr."""
    status = os.fstat(_STDERR)
    return hash((status.st_dev, status.st_ino)) % _LATEST_STAMP_NS
