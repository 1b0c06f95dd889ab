"""The progress bar."""

import sys
from typing import Any

from blemo._algorithms import BLEMO, Algorithm, algorithm_name

_QUIET_SECONDS = 1.0


def open_bar(progress: bool | None, algorithm: Algorithm, generations: int) -> Any:
    """A tqdm bar or None. Unasked, it shows only on a run that lasts, where somebody watches."""
    is_watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not (is_watched if progress is None else progress):
        return None
    from tqdm.auto import tqdm

    return tqdm(
        desc=algorithm_name(algorithm),
        total=algorithm.upper_generations + 1 if isinstance(algorithm, BLEMO) else None,
        initial=generations,
        unit=" generations",
        delay=0 if progress else _QUIET_SECONDS,
        leave=False,
    )
