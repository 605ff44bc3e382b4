"""Text files as editors save them."""


def decode_text(data: bytes) -> str:
    """With any byte-order mark and any line ending."""
    encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("latin-1")  # keys and values are ASCII, so only comments can suffer
    return text.replace("\r\n", "\n").replace("\r", "\n")
