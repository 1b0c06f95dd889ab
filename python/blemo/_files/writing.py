"""Writes files atomically."""

import contextlib
import csv
import errno
import io
import os
import secrets
import stat
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

from blemo._machine import descriptor_named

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
    """A device, a pipe or an open file, which must be written to and not replaced."""
    is_special = os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)
    return is_special or descriptor_named(path) is not None


def _write_to_stream(path: PathLike, content: bytes) -> None:
    descriptor = descriptor_named(path)
    for printed in sys.stdout, sys.stderr:
        with contextlib.suppress(AttributeError, OSError, ValueError):
            printed.flush()
    with open(path if descriptor is None else os.dup(descriptor), "wb") as stream:
        stream.write(content)


def write_atomically(path: PathLike, content: bytes) -> None:
    """Leaves the old file or the new one, whatever happens, and never a part of either.

    Only a file that cannot be replaced as it is gets rewritten in place, once the disk has shown
    that it has the room.
    """
    if _is_stream(path):
        _write_to_stream(path, content)
        return
    with _draft_beside(path) as (file, draft, target):
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
        if not _replace(draft, target):
            draft.unlink()
            with open(os.open(target, os.O_WRONLY), "wb") as original:
                original.write(content)
                original.truncate()


def _replace(draft: Path, target: Path) -> bool:
    """Not if that would change the file's owner, or if it is mounted by itself."""
    try:
        if target.exists():
            old, new = target.stat(), draft.stat()
            if old.st_uid != new.st_uid:
                os.chown(draft, old.st_uid, -1)
            if old.st_gid != new.st_gid:
                with contextlib.suppress(PermissionError):
                    os.chown(draft, -1, old.st_gid)
            draft.chmod(stat.S_IMODE(old.st_mode))
        os.replace(draft, target)
    except OSError as error:
        if error.errno in (errno.EPERM, errno.EBUSY, errno.EINVAL) and target.exists():
            return False
        raise
    return True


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
