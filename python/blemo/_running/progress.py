"""The progress bar."""

import sys
from typing import Any

from blemo._checks import flag

_QUIET_SECONDS = 1.0


def open_bar(progress: bool | None, label: str, unit: str, done: int, total: int | None) -> Any:
    """A tqdm bar or None. Unasked, it shows only on work that lasts, where somebody watches."""
    is_watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not (is_watched if progress is None else flag("progress", progress)):
        return None
    from tqdm.auto import tqdm

    delay = 0 if progress else _QUIET_SECONDS
    return tqdm(desc=label, total=total, initial=done, unit=unit, delay=delay, leave=False)
