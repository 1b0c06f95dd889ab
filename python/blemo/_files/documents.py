"""Our own files: JSON with a kind, a version and a checksum."""

import base64
import hashlib
import json
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from blemo._checks import Array
from blemo._files.text import read_text
from blemo._files.writing import PathLike, write_atomically

# The entries, in any of our formats, whose numbers are floats.
_REAL_KEYS = re.compile(
    "x[ul]|[Ff]|lower_gap|best|mean|progress|tau|seconds|max_time|(crossover|mutation)_.*"
    "|(upper|lower) (bounds|objectives)"
)


class Document(NamedTuple):
    version: int
    body: dict[str, Any]


def encode_numbers(values: ArrayLike) -> str:
    """Every bit of each double, NaN and infinities included, as text for JSON."""
    return base64.b64encode(np.asarray(values, dtype="<f8").tobytes()).decode()


def decode_numbers(text: str) -> Array:
    return np.frombuffer(base64.b64decode(text, validate=True), dtype="<f8").astype(float)


def _digest(body: Any) -> str:
    return hashlib.sha256(json.dumps(body, sort_keys=True).encode()).hexdigest()


def _whole_number(text: str) -> int | float:
    return -0.0 if text == "-0" else int(text)


def _with_fractions(value: Any, is_real: bool = False) -> Any:
    """Undoes what jq and JavaScript do, which write 1.0 as 1."""
    if isinstance(value, dict):
        return {
            key: _with_fractions(v, bool(_REAL_KEYS.fullmatch(key))) for key, v in value.items()
        }
    if isinstance(value, list):
        return [_with_fractions(item, is_real) for item in value]
    return float(str(value)) if is_real and type(value) is int else value


def write_document(path: PathLike, kind: str, version: int, body: dict[str, Any]) -> None:
    """Writes JSON that states its kind and version, with a checksum against silent damage."""
    document = {"format": f"blemo-{kind}", "version": version, **body, "sha256": _digest(body)}
    write_atomically(path, json.dumps(document, allow_nan=False).encode() + b"\n")


def read_document(path: PathLike, kind: str, newest_version: int) -> Document:
    try:
        document = json.loads(read_text(path), parse_int=_whole_number)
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
    digest = document.pop("sha256", None)
    if digest != _digest(document) and digest != _digest(document := _with_fractions(document)):
        raise ValueError(f"{path} is damaged or was edited: its checksum does not match")
    return Document(int(version), document)
