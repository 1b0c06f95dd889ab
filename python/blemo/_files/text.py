"""Decodes the text files that people bring."""

import codecs
import gzip
import zlib
from collections.abc import Iterator
from pathlib import Path

from blemo._files.writing import PathLike

_PIECE = 1 << 16


def read_text(path: PathLike, legacy_encoding: str | None = None) -> str:
    """Decodes UTF-8, UTF-16 and UTF-32, and anything else by `legacy_encoding` if one is given."""
    return _decoded(Path(path).expanduser().read_bytes(), path, legacy_encoding)


def read_packed_text(path: PathLike, most_bytes: int, legacy_encoding: str) -> str:
    """As `read_text`, for a file that may be gzipped, whatever its name."""
    with open(Path(path).expanduser(), "rb") as file:
        is_packed = file.peek(2)[:2] == b"\x1f\x8b"
        source = gzip.GzipFile(fileobj=file) if is_packed else file
        content = bytearray()
        try:
            while len(content) <= most_bytes and (piece := source.read(_PIECE)):
                content += piece
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise ValueError(f"{path} is damaged or cut off: {error}") from None
    if len(content) > most_bytes:
        raise ValueError(f"{path} has more than the limit of {most_bytes:,} bytes of text")
    return _decoded(content, path, legacy_encoding)


def lines_of(text: str) -> Iterator[str]:
    """Its lines, without their ends. Unlike `str.split`, this holds only a few of them at once."""
    start = 0
    while (end := text.find("\n", start + _PIECE)) >= 0:
        yield from text[start:end].split("\n")
        start = end + 1
    yield from text[start:].split("\n")


def _decoded(content: bytes | bytearray, path: PathLike, legacy_encoding: str | None) -> str:
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"{path} is a workbook or an archive; save it as plain text, such as CSV")
    encoding = "utf-8-sig"
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif content.count(0) > len(content) // 4:
        encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if legacy_encoding is None or encoding != "utf-8-sig":
            line = content.count(b"\n", 0, error.start) + 1
            raise ValueError(f"{path}, line {line}: this is not UTF-8; save it as UTF-8") from None
        text = content.decode(legacy_encoding, errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
