"""Bytes as text, in whichever encoding they were saved."""

import json
import re
import unicodedata

COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")  # in output copied from a terminal
# What word processors and spreadsheets put in place of plain characters, or between them.
TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}\N{HYPHEN}", "-")
    | dict.fromkeys("\N{LEFT DOUBLE QUOTATION MARK}\N{RIGHT DOUBLE QUOTATION MARK}", '"')
    | dict.fromkeys("\N{ZERO WIDTH NO-BREAK SPACE}\N{ZERO WIDTH SPACE}\u200e\u200f", "")
)


def decode(data: bytes) -> str:
    """Plain text. Numbers are ASCII, so the width of a character matters, but not the code page."""
    encoding = json.detect_encoding(data)  # by a byte-order mark, or by the zeros around ASCII
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252" if encoding == "utf-8" else encoding, "replace")
    text = COLOUR_CODE.sub("", text)
    return unicodedata.normalize("NFKC", text).translate(TYPOGRAPHY).rstrip("\x1a")


def is_text(start: bytes) -> bool:
    """Text may hold a stray control character, and binary numbers hold many, or no ASCII."""
    text = decode(start)
    controls = len(re.findall(r"[\x00-\x08\x0e-\x1f]", text))
    return controls <= len(text) // 50 and 20 * sum(map(str.isascii, text)) >= len(text)
