"""Writing files atomically, and decoding the text files that people bring."""

import base64
import codecs
import contextlib
import csv
import errno
import hashlib
import io
import json
import os
import secrets
import stat
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from blemo._checks import Array

PathLike = str | os.PathLike[str]

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextlib.contextmanager
def _draft_beside(path: PathLike) -> Iterator[tuple[BinaryIO, Path, Path]]:
    """An open file in the target's folder, its path, and the target. Errors name the target."""
    target = Path(os.path.realpath(Path(path).expanduser()))
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")
    try:
        if target.is_dir():
            raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR))
        with open(draft, "xb") as file:
            yield file, draft, target
    except OSError as error:
        reason = error.strerror or str(error)
        raise type(error)(error.errno, f"cannot write: {reason}", os.fspath(path)) from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _is_stream(path: PathLike) -> bool:
    """A device or pipe, which must be written to and not replaced."""
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def write_atomically(path: PathLike, content: bytes) -> None:
    """Leaves the old file or the new one, whatever happens, and never a part of either."""
    if _is_stream(path):
        Path(path).write_bytes(content)
        return
    with _draft_beside(path) as (file, draft, target):
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
        if target.exists():
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        os.replace(draft, target)


def require_writable(path: PathLike, size: int = 4096) -> None:
    """Finds a missing folder or a full disk before there is anything to lose."""
    if _is_stream(path):
        return
    with _draft_beside(path) as (file, _, _):
        file.write(bytes(size))
        file.flush()
        os.fsync(file.fileno())


def write_csv(path: PathLike, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in (header, *rows):
        writer.writerow([as_spreadsheet_text(c) if isinstance(c, str) else c for c in row])
    # Spreadsheets need the byte-order mark to read anything beyond ASCII as UTF-8.
    content = text.getvalue()
    write_atomically(path, content.encode("utf-8" if content.isascii() else "utf-8-sig"))


def as_spreadsheet_text(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running a name as a formula."""
    return "'" + text if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def read_text(path: PathLike, legacy_encoding: str | None = None) -> str:
    """Decodes UTF-8, UTF-16 and UTF-32, and anything else by `legacy_encoding` if one is given."""
    content = Path(path).expanduser().read_bytes()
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


def encode_numbers(values: ArrayLike) -> str:
    """Every bit of each double, NaN and infinities included, as text for JSON."""
    return base64.b64encode(np.asarray(values, dtype="<f8").tobytes()).decode()


def decode_numbers(text: str) -> Array:
    return np.frombuffer(base64.b64decode(text, validate=True), dtype="<f8").astype(float)


def _digest(body: Any) -> str:
    return hashlib.sha256(json.dumps(body, sort_keys=True).encode()).hexdigest()


def write_document(path: PathLike, kind: str, version: int, body: dict[str, Any]) -> None:
    """Writes JSON that states its kind and version, with a checksum against silent damage."""
    document = {"format": f"blemo-{kind}", "version": version, **body, "sha256": _digest(body)}
    write_atomically(path, json.dumps(document, allow_nan=False).encode() + b"\n")


def read_document(path: PathLike, kind: str, newest_version: int) -> dict[str, Any]:
    try:
        document = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is damaged, cut off, or no blemo {kind}: {error}") from None
    found = document.pop("format", None) if isinstance(document, dict) else None
    if found != f"blemo-{kind}":
        raise ValueError(f"{path} is no blemo {kind}: its format is {found!r:.60}")
    version = document.pop("version", None)
    if version not in range(1, newest_version + 1):
        raise ValueError(
            f"{path} has format version {version!r:.60}, and this blemo reads up to version "
            f"{newest_version}; a newer blemo may open it"
        )
    if document.pop("sha256", None) != _digest(document):
        raise ValueError(f"{path} is damaged or was edited: its checksum does not match")
    return document  # type: ignore[no-any-return]
