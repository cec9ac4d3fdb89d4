"""The one place where the bytes of a user's table or bulletin become text."""

import codecs
import re
import unicodedata
from pathlib import Path

from picknet.diagnostics import warn
from picknet.errors import PicknetError

MAX_FILE_BYTES = 2**30  # about 12 million picks as CSV

_SNIFF_BYTES = 4096
# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CONTAINERS = {
    b"PK\x03\x04": "a workbook or zip archive; save the sheet as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it",
}
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")
# No-break spaces from web pages, and the full-width letters, digits and signs of East Asian keyboards.
_LOOK_ALIKE = re.compile("[\u00a0\uff0b\uff0d\uff0e\uff10-\uff1a\uff21-\uff3a\uff41-\uff5a]")


def check_size(size: int, origin: object, limit: int = MAX_FILE_BYTES, kind: str = "table") -> None:
    if size > limit:
        raise PicknetError(f"{origin}: is over the limit of {limit // 2**20:,} MiB for one {kind}; split it")


def read_bytes(path: str | Path) -> bytes:
    """The whole file, read once so that pipes work too."""
    try:
        size = Path(path).stat().st_size
        content = b""
        if size <= MAX_FILE_BYTES:
            with Path(path).open("rb") as file:
                content = file.read(size or MAX_FILE_BYTES + 1)
    except OSError as error:
        raise PicknetError(f"{path}: {error.strerror}") from None
    check_size(max(size, len(content)), path)
    return content


def _wide_or_marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even_zeros, odd_zeros = head[::2].count(0), head[1::2].count(0)
    if max(even_zeros, odd_zeros) > 0.4 * len(head) and min(even_zeros, odd_zeros) < 0.02 * len(head):
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None


def _decode_legacy(content: bytes) -> str:
    """Only the bytes that are not UTF-8 are read as Windows-1252, since an edited file may mix the two."""
    letters = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
    return content.decode("utf-8", errors="surrogateescape").translate(letters)


def decode(content: bytes, origin: object) -> str:
    """Text whose lines end in a line feed, from UTF-8, UTF-16, UTF-32 or, failing those, Windows-1252."""
    for magic, kind in _CONTAINERS.items():
        if content.startswith(magic):
            raise PicknetError(f"{origin}: is {kind}")
    encoding = _wide_or_marked_encoding(content[:_SNIFF_BYTES])
    guessed = False
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise PicknetError(f"{origin}: is damaged; it begins as {encoding} text but does not go on so") from None
        text, guessed = _decode_legacy(content), True
    # DOS programs end a file with Ctrl-Z; joined files carry marks in the middle.
    text = text.rstrip("\x1a\x00").replace("\ufeff", "")
    if "\x00" in text:
        raise PicknetError(f"{origin}: is not a text file")
    if not text.strip():
        raise PicknetError(f"{origin}: is empty")
    if guessed:
        warn(f"{origin}: is not UTF-8, and was read as Latin-1 (Windows-1252)")
    if not text.isascii():
        text = _LOOK_ALIKE.sub(
            lambda found: unicodedata.normalize("NFKC", found[0]), unicodedata.normalize("NFC", text)
        )
    return _COLOUR_CODE.sub("", text).replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: str | Path) -> str:
    return decode(read_bytes(path), path)


def first_lines(text: str, count: int = 200) -> list[str]:
    """The lines from which a format is recognised."""
    return text[:1_000_000].split("\n", count)[:count]


def quoted(value: object) -> str:
    """A user's value, short and free of control characters, for a message."""
    text = str(value)
    return repr(text if len(text) <= 60 else f"{text[:57]}...")
