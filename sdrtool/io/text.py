"""Text files as editors save them."""

import codecs
import io
import re

from sdrtool.errors import SdrtoolError

_MARK_BYTES = 3  # UTF-8's byte-order mark is this long, and UTF-16's is shorter.


def _as_latin_1(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("latin-1"), error.end


# Old editors on Windows write µ, ° and no-break spaces as single bytes, which are not UTF-8.
codecs.register_error("sdrtool.latin-1", _as_latin_1)


def text_decoder(head: bytes) -> io.IncrementalNewlineDecoder:
    """Decodes UTF-8, UTF-16 or Latin-1, drops any byte-order mark, and ends each line with \\n.

    Libraries that tell encodings by statistics add a tenth to start-up, and misread short lists.
    """
    import json  # Most runs read no text, and need not load it.

    # It is shown only the mark, or it would take a binary file's zero bytes for UTF-16.
    encoding = json.detect_encoding(head[:_MARK_BYTES].ljust(_MARK_BYTES))
    decoder = codecs.getincrementaldecoder(encoding)("sdrtool.latin-1")
    return io.IncrementalNewlineDecoder(decoder, translate=True)


def decode_text(data: bytes) -> str:
    return text_decoder(data).decode(data, final=True)


def read_text(path: str, most_bytes: int, what: str) -> str:
    """Read a whole file, or refuse it as too large for `what` before it can fill the memory."""
    with open(path, "rb") as file:
        data = file.read(most_bytes + 1)
    if len(data) > most_bytes:
        raise SdrtoolError(f"the file is over {most_bytes} bytes, too large for {what}")
    # Text that was pasted from a web page often has no-break spaces.
    return decode_text(data).replace("\N{NO-BREAK SPACE}", " ")


def text_cell(text: str) -> str:
    """A CSV cell that a spreadsheet will not run as a formula.

    It would run one that starts with = or @, or with a sign that no number follows.
    """
    return f"'{text}" if re.match(r"\s*([=@]|[+-](?![\d.][\w.,:+-]*$))", text) else text
