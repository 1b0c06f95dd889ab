"""Writes files atomically."""

import contextlib
import csv
import errno
import io
import os
import secrets
import stat
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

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
