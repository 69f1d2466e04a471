"""Bytes as text, in whichever encoding they were saved."""

import codecs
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
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    else:
        zeros = tuple(byte == 0 for byte in data[:4])
        wide: dict[tuple[int, ...], str] = {
            (0, 1, 0, 1): "utf-16-le",
            (1, 0, 1, 0): "utf-16-be",
            (0, 1, 1, 1): "utf-32-le",
            (1, 1, 1, 0): "utf-32-be",
        }
        encoding = wide.get(zeros, "utf-8")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252" if encoding == "utf-8" else encoding, "replace")
    text = COLOUR_CODE.sub("", text)
    return unicodedata.normalize("NFKC", text).translate(TYPOGRAPHY).rstrip("\x1a")


def is_text(start: bytes) -> bool:
    """Text may hold a stray control character, and binary numbers hold many."""
    text = decode(start)
    return len(re.findall(r"[\x00-\x08\x0e-\x1f]", text)) <= len(text) // 50
