"""Raw reads and writes that never wait for more than they need."""

import contextlib
import os
import select

PIPE_BYTES = 1 << 20  # This is the largest pipe that Linux gives a user by default.
_FULL_PIPE_BYTES = PIPE_BYTES * 7 // 8  # A pipe counts in pages, and some are part full.
_REFILL_WAIT_S = 2e-4  # This is time enough for a writer that was blocked to wake.


def enlarge_pipe(descriptor: int) -> None:
    """A large pipe is two or three times as fast. A refusal, or a plain file, does no harm."""
    with contextlib.suppress(ImportError, AttributeError, OSError):
        import fcntl

        fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, PIPE_BYTES)


def read_some(descriptor: int, target: memoryview) -> int:
    """Wait for some bytes, and return how many came: 0 at the end of the input."""
    while True:
        try:
            count = os.readv(descriptor, [target])
            break
        except BlockingIOError:
            select.select([descriptor], [], [])
    # A full pipe has a writer waiting on it, with more that is ready.
    came = count
    while came >= _FULL_PIPE_BYTES and count < len(target):
        readable, _, _ = select.select([descriptor], [], [], _REFILL_WAIT_S)
        if not readable:
            break
        came = os.readv(descriptor, [target[count:]])
        count += came
    return count


def write_all(descriptor: int, data: memoryview) -> None:
    while data:
        try:
            written = os.write(descriptor, data)
            data = data[written:]
        except BlockingIOError:
            select.select([], [descriptor], [])


def reader_is_gone(descriptor: int) -> bool:
    """Whether the other end of a pipe that we write to has been closed."""
    poll = select.poll()
    poll.register(descriptor, 0)
    return any(events & (select.POLLERR | select.POLLHUP) for _, events in poll.poll(0))
