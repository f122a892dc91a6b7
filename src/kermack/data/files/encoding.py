"""From a file's bytes to UTF-8 text."""

import codecs
import re

from kermack.data.files import signatures
from kermack.text.errors import InputError
from kermack.text.messages import Note

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WEB_PAGE = re.compile(rb"\s*<(!doctype|html|\?xml|head|table)", re.IGNORECASE)
_JSON = re.compile(rb'\s*(\[\s*[\[{]|\{\s*")')


def to_utf8(content: bytes, encoding: str | None, notes: list[Note]) -> bytes:
    """UTF-8 without a byte-order mark, with every line ending as a line feed."""
    for signature, kind in signatures.NAMES.items():
        if content.startswith(signature):
            raise InputError("this is {kind}. Unpack it or save it as CSV, and give that file.", kind=kind)
    text = _recode(content, encoding or marked_encoding(content), notes)
    if codecs.BOM_UTF8[:1] in text:  # one byte is found many times faster than several
        text = text.replace(codecs.BOM_UTF8, b"")
    if b"\0" in text:
        raise InputError("this is not a text file. Save it as CSV, or name its encoding with --encoding.")
    if _WEB_PAGE.match(text):
        raise InputError("this is a web page. Give the CSV file itself: on GitHub, its Raw link.")
    if _JSON.match(text):
        raise InputError("this is JSON. Save the counts as CSV, and give that file.")
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return text.removesuffix(b"\x1a")


def known_encoding(name: str) -> str:
    try:
        b"text".decode(name, "replace")
    except (LookupError, ValueError) as error:
        raise InputError(
            'there is no encoding "{encoding}". Give --encoding one such as utf-8, cp1252 or utf-16.',
            encoding=name,
        ) from error
    return name


def marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:400]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > len(start) / 4 and 0 not in start[1 - offset :: 2]:
            return encoding
    return None


def _is_damaged_utf8(content: bytes) -> bool:
    """Text in a code page hardly ever holds a valid UTF-8 sequence by chance."""
    text = content.decode(errors="replace")
    accented = len(text) - len(text.encode("ascii", "ignore"))
    return content.startswith(codecs.BOM_UTF8) or accented >= 2 * text.count("\ufffd")


def _recode(content: bytes, encoding: str | None, notes: list[Note]) -> bytes:
    if encoding is None:
        if content.isascii():
            return content
        try:
            content.decode()
        except UnicodeDecodeError:
            encoding = "utf-8" if _is_damaged_utf8(content) else "cp1252"
            notes.append(Note("The file was read as Western European text. Check the accents in its names."))
        else:
            return content
    try:
        return content.decode(known_encoding(encoding)).encode()
    except UnicodeError as error:
        raise InputError(
            "line {line} is not {encoding} text. Correct it, or name the file's encoding with --encoding.",
            line=str(content.count(b"\n", 0, getattr(error, "start", 0)) + 1),
            encoding=encoding,
        ) from error
