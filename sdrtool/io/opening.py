"""What a reader is given, and what the readers share."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import IO, TYPE_CHECKING, Any, NamedTuple

from sdrtool.errors import SdrtoolError
from sdrtool.io.byte_stream import ByteStream
from sdrtool.io.capture import FREQUENCY_KEY, START_KEY, TIME_KEY, Labels, Warn
from sdrtool.io.formats import SampleFormat
from sdrtool.io.pipes import PIPE_BYTES

if TYPE_CHECKING:
    from fractions import Fraction

MAX_SPOOLED_BYTES = 1 << 30
_RATE_RANGE_HZ = (1e-3, 1e12)  # These are the limits of --rate, and of SigMF's metadata.
_HIGHEST_FREQUENCY_HZ = 1e12
# A clock that shows a time before 1980 counts from power-up, or was never set.
_UNIX_TIME_RANGE_S = (315_532_800, 1 << 33)
_MOST_LISTED_NAMES = 8


class Opening(NamedTuple):
    """A file that is about to be read. It may lie within an archive, or be compressed."""

    stream: ByteStream  # It stands at the file's start.
    path: str  # It is empty for stdin, and lacks the ending of any compression.
    form: SampleFormat | None  # This is the sample format of --format.
    variable: str | None  # This is --variable.
    warn: Warn
    resources: ExitStack  # It is closed when the reading ends.
    open_file: Callable[[str], ByteStream]  # It takes the path of a file on the disk.
    # It takes the path of a file beside this one, on the disk or in the same archive.
    open_sibling: Callable[[str], ByteStream | None]
    may_look_ahead: bool  # It is no live stream, so nothing is delayed by that.
    packed: ByteStream | None = None  # This is the compressed file that `stream` comes from.
    is_stated: bool = False  # The user has said what kind of file it is, by its name or --format.
    verify: bool = False  # A checksum in the metadata is to be tested.

    def seekable(self) -> ByteStream:
        """The rest of the stream as a file. What is no file is copied to one that has no name."""
        if self.stream.is_file:
            return self.stream
        from tempfile import TemporaryFile

        spool = self.resources.enter_context(TemporaryFile())  # noqa: SIM115
        while data := self.stream.read(PIPE_BYTES):
            if max(spool.tell() + len(data), self.stream.size or 0) > MAX_SPOOLED_BYTES:
                raise SdrtoolError(
                    "this kind of file cannot be read in order, and so from a pipe or a packed "
                    f"file only up to {MAX_SPOOLED_BYTES >> 30} GiB: unpack it, and give it with -i"
                )
            spool.write(data)
        spool.seek(0)
        spool.flush()
        return ByteStream.of_descriptor(spool.fileno(), "the input")

    def file(self) -> IO[bytes]:
        """The whole file, for a library that seeks. Nothing must have been read yet."""
        return self.resources.enter_context(self.seekable().as_file())

    def refuse_variable(self, what: str) -> None:
        if self.variable is not None:
            raise SdrtoolError(f"--variable: {what} has no parts to pick from")


def require_extra(module: str, extra: str, what: str) -> Any:
    """Import the library that `what` needs, or else say how to install it."""
    try:
        return import_module(module)
    except (ImportError, OSError):  # soundfile raises OSError if libsndfile is missing.
        raise SdrtoolError(
            f"{what} needs {module}, of the extra `{extra}`: pip install {module}"
        ) from None


@contextmanager
def damage_named(what: str) -> Iterator[None]:
    """Turn whatever a library raises on a bad file into one line, and keep its warnings back."""
    import warnings

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (SdrtoolError, MemoryError):
        raise
    except Exception as error:  # No parser of these formats lists what it may raise.
        reason = str(getattr(error, "error_string", error)).partition("\n")[0].rstrip(":.")
        raise SdrtoolError(f"{what} is cut off or damaged: {reason[:100]}") from None


def listed(names: Sequence[str]) -> str:
    """The first few of a file's parts, for a message."""
    shown = [name if name.isprintable() else repr(name) for name in names[:_MOST_LISTED_NAMES]]
    return ", ".join(shown) + (", ..." if len(names) > len(shown) else "")


def require_part(name: str, names: Sequence[str]) -> str:
    """The one of `names` that --variable means. A file's folder may be left out."""
    matches = [it for it in names if it == name] or [it for it in names if it.endswith(f"/{name}")]
    if len(matches) != 1:
        others = listed(names) or "nothing"
        raise SdrtoolError(f"--variable: the file has no {name!r}, but {others}")
    return matches[0]


def labels_of(
    rate_hz: float | None, frequency_hz: float | None = None, unix_time_s: float | Fraction = 0
) -> Labels:
    """Labels from a header's numbers. Those that cannot be true, such as 0, were never set."""
    labels = Labels()
    if rate_hz and _RATE_RANGE_HZ[0] <= rate_hz <= _RATE_RANGE_HZ[1]:
        labels.rate_hz = float(f"{rate_hz:.14g}")  # A rate may be 1 over a rounded period.
    if frequency_hz and abs(frequency_hz) <= _HIGHEST_FREQUENCY_HZ:
        labels.frequency_hz = float(frequency_hz)
    capture = sigmf_capture(0, labels.frequency_hz, unix_time_s)
    if TIME_KEY in capture:
        labels.captures.append(capture)
    return labels


def sigmf_capture(
    start: int, frequency_hz: float | None, unix_time_s: float | Fraction
) -> dict[str, Any]:
    """An item of `Labels.captures`, with the time to the microsecond."""
    from fractions import Fraction  # Few runs need these two.

    from sdrtool.io.times import format_time

    capture: dict[str, Any] = {START_KEY: start}
    if frequency_hz and abs(frequency_hz) <= _HIGHEST_FREQUENCY_HZ:
        capture[FREQUENCY_KEY] = float(frequency_hz)
    if _UNIX_TIME_RANGE_S[0] <= unix_time_s <= _UNIX_TIME_RANGE_S[1]:
        capture[TIME_KEY] = format_time(round(Fraction(unix_time_s), 6))
    return capture
