"""Text files as editors save them."""

import io
import math

from sdrtool.errors import SdrtoolError


def decode_text(data: bytes) -> str:
    """Decode UTF-8, UTF-16 or Latin-1, drop any byte-order mark, and end each line with \\n."""
    import charset_normalizer  # It is slow to load, and most runs read no text.

    # The library's statistics are made for prose, and take a short list of numbers in UTF-8 for
    # Latin-1. A sample of one character and no threshold leave the first valid encoding to win.
    # Any bytes are valid Latin-1, so there is always a match.
    match = charset_normalizer.from_bytes(
        data,
        cp_isolation=["utf_8", "utf_16", "latin_1"],
        steps=1,
        chunk_size=1,
        threshold=math.inf,
        preemptive_behaviour=False,
    ).best()
    return io.StringIO(str(match), newline=None).read()


def read_text(path: str, most_bytes: int, what: str) -> str:
    """Read a whole file, or refuse it as too large for `what` before it can fill the memory."""
    with open(path, "rb") as file:
        data = file.read(most_bytes + 1)
    if len(data) > most_bytes:
        raise SdrtoolError(f"the file is over {most_bytes} bytes, too large for {what}")
    # Text that was pasted from a web page often has no-break spaces.
    return decode_text(data).replace("\N{NO-BREAK SPACE}", " ")
