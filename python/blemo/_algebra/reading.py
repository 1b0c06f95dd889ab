"""The entry point for files. SciPy is imported only when one is read."""

import os

from blemo._files.writing import PathLike
from blemo._stating.problem import Problem


def read_problem(path: PathLike, aux: PathLike | None = None) -> Problem:
    """Reads a linear bilevel problem in the MPS + AUX format of MibS and BOBILib.

    The follower becomes a `LinearLevel`. Each level's variables keep their names and their order.

    Args:
        path: The MPS file, or an LP file. Either file may be gzipped.
        aux: The AUX file, in any of its variants. None looks beside `path`, for the same name
            with ``.aux`` or ``.txt``.
    """
    from blemo._algebra.mps_aux import problem_in

    for name, given in ("path", path), ("aux", "" if aux is None else aux):
        if not isinstance(given, str | os.PathLike):
            raise TypeError(f"{name} must be a file's path, not {given!r:.80}")
    return problem_in(path, aux)
