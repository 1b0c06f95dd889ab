"""Writes files atomically."""

import contextlib
import csv
import errno
import functools
import glob
import io
import os
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from blemo._machine import descriptor_named

PathLike = str | os.PathLike[str]

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextlib.contextmanager
def _target_of(path: PathLike) -> Iterator[Path]:
    """The file behind any links, unless it is protected. Errors name the path as it was given."""
    target = Path(os.path.realpath(Path(path).expanduser()))
    try:
        if target.is_dir():
            raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR))
        # A rename takes no notice of the file's permissions, and neither does root.
        if target.exists() and not (target.stat().st_mode & 0o222 and os.access(target, os.W_OK)):
            raise PermissionError(errno.EACCES, "the file is read-only")
        yield target
    except OSError as error:
        reason = error.strerror or str(error)
        raise type(error)(error.errno, f"cannot write: {reason}", os.fspath(path)) from error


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
    with _target_of(path) as target:
        prefix = f".{target.name[:60]}."
        for abandoned in target.parent.glob(f"{glob.escape(prefix)}{'[0-9a-f]' * 8}.tmp"):
            with contextlib.suppress(OSError):
                abandoned.unlink()
        try:
            while not _replace(target, content, f"{prefix}{secrets.token_hex(4)}.tmp"):
                pass
        except OSError as error:  # It may be another user's file, or be mounted by itself.
            if error.errno not in (errno.EPERM, errno.EBUSY, errno.EINVAL) or not target.exists():
                raise
            _require_room(target.parent, len(content))
            with open(os.open(target, os.O_WRONLY), "wb") as original:
                original.write(content)
                original.truncate()


def _replace(target: Path, content: bytes, draft_name: str) -> bool:
    """False if another writer of this target took the draft for an abandoned one."""
    draft, exists = target.with_name(draft_name), target.exists()
    opener = functools.partial(os.open, mode=0o600 if exists else 0o666)
    with open(draft, "xb", opener=opener) as file:
        try:
            if exists:  # The draft gets the file's owner and permissions before any content.
                old, new = target.stat(), draft.stat()
                if (old.st_uid, old.st_gid) != (new.st_uid, new.st_gid):
                    os.chown(draft, old.st_uid, old.st_gid)
                shutil.copystat(target, draft)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
            file.close()  # Windows renames no open file.
            os.replace(draft, target)
        except FileNotFoundError:
            return False
        finally:
            with contextlib.suppress(OSError):
                draft.unlink()
    return True


def require_writable(path: PathLike) -> None:
    """Finds a read-only file, a missing folder or a full disk before there is anything to lose."""
    if not _is_stream(path):
        with _target_of(path) as target:
            _require_room(target.parent, 4096)


def _require_room(folder: Path, size: int) -> None:
    with tempfile.TemporaryFile(dir=folder) as file:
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
