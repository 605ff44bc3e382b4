"""Text files as editors save them."""

from sdrtool.errors import SdrtoolError


def encoding_of(head: bytes) -> str:
    """Going by the byte-order mark, which decoding then drops."""
    return "utf-16" if head[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"


def decode_text(data: bytes) -> str:
    """With any byte-order mark and any line ending."""
    try:
        text = data.decode(encoding_of(data))
    except UnicodeDecodeError:
        text = data.decode("latin-1")  # keys and values are ASCII, so only comments can suffer
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: str, most_bytes: int, what: str) -> str:
    """A whole file, which is refused as too large for `what` before it can fill the memory."""
    with open(path, "rb") as file:
        data = file.read(most_bytes + 1)
    if len(data) > most_bytes:
        raise SdrtoolError(f"the file is over {most_bytes} bytes, too large for {what}")
    return decode_text(data).replace("\N{NO-BREAK SPACE}", " ")  # as pasted from a page
