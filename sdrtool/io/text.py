"""Text files as editors save them."""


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
