"""Bytes to lines of text."""

import codecs
import re
from contextlib import suppress

from ...errors import InputError
from ..cells.text import with_plain_digits
from ..limits import check_size
from ..options import ReadOptions

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "gb18030", "cp932")
# These fit almost any bytes, so they are believed only when they spell a name that the user gave.
_RARE_CODE_PAGES = ("cp949", "cp950", "cp850", "mac_roman")

_COLOUR = re.compile(r"\x1b\[[0-9;]{0,20}m")  # in a capture of a terminal
_SAMPLE = 65_536


def decode(data: bytes, options: ReadOptions) -> list[str]:
    """The file's lines. The last is empty if the file ends with a line break."""
    encoding = options.encoding or _marked(data) or _wide(data) or _narrow(data, options)
    try:
        text = data.decode(encoding, errors="replace").encode(errors="replace").decode()
    except (LookupError, ValueError):
        raise InputError(f"--encoding is {encoding!r}. Give a name such as utf-8 or cp1252.") from None
    # A power cut leaves NULs at the end of a log, and files that were joined keep their byte-order marks.
    text = text.replace("\0", "").replace("\ufeff", "").replace("\x1a", "")

    text = _COLOUR.sub("", text)
    head = text[:_SAMPLE]
    if len(re.findall("[\x01-\x08\x0e-\x19]", head)) > len(head) / 50:
        raise InputError("it is not text. Export the trend as CSV or xlsx, or give its --encoding.")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    check_size(text.count("\n"), "rows")
    return with_plain_digits(text).split("\n")


def _marked(data: bytes) -> str | None:
    return next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)


def _wide(data: bytes) -> str | None:
    """UTF-16 with no mark: every other byte of a digit is zero."""
    head = data[:_SAMPLE]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) <= len(head) / 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _narrow(data: bytes, options: ReadOptions) -> str:
    with suppress(UnicodeDecodeError):
        codecs.getincrementaldecoder("utf-8")().decode(data)  # forgives half a last character
        return "utf-8"
    page = _code_page(data[:_SAMPLE] + data[-_SAMPLE:], options)
    options.note(f"Read the text as {page}. If names look wrong, give --encoding.")
    return page


def _code_page(sample: bytes, options: ReadOptions) -> str:
    """Digits are the same in every code page, so this choice can only misspell a name."""
    names = [name for name in (options.time, *options.named.values()) if name and not name.isascii()]
    for page in ("utf-8", *_CODE_PAGES, *_RARE_CODE_PAGES) if names else ():
        if all(name in sample.decode(page, errors="replace") for name in names):
            return page
    # Western text has its accents one or two at a time, and is too short here for statistics to place it.
    if not re.search(rb"[\x80-\xff]{3}", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(dict.fromkeys(re.findall(rb"[A-Za-z\x80-\xff]*[\x80-\xff][@-\xff]*", sample[:8192])))
    best = from_bytes(words, cp_isolation=list(_CODE_PAGES)).best()
    return best.encoding if best else "cp1252"
