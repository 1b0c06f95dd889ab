"""The command line's grammar, and how it reports errors."""

import argparse
import contextlib
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from pathlib import Path
from typing import Any, NoReturn

import blemo
from blemo._cli import commands
from blemo._cli.model_file import model_traceback, place_in_model
from blemo._running.connection import on_main_thread

_PROBLEM_HELP = "a test problem's name, file.py[:variable], or an MPS file"
_USER_ERRORS = ValueError, TypeError, OSError, ImportError, MemoryError


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see {self.prog} --help)\n")


def _parameter(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name, int(value) if value.lstrip("+-").isdigit() else float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=NUMBER") from None


def _add_problem_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--config", type=Path, metavar="run.toml", help="settings; flags take precedence")
    add(
        "--param",
        type=_parameter,
        action="append",
        default=[],
        metavar="NAME=NUMBER",
        help="a parameter of the problem, such as K=5",
    )
    add("--aux", type=Path, metavar="FILE", help="for an MPS file (default: the one beside it)")
    add("--threads", type=int, metavar="N", help="for native and jit problems (default: all)")
    spread = parser.add_mutually_exclusive_group().add_argument
    spread("--workers", type=int, metavar="N", help="spread the work over N processes")
    spread("--scheduler", metavar="ADDRESS", help="spread the work over this Dask cluster")


def _add_limits(parser: argparse.ArgumentParser) -> None:
    for level in "upper", "lower":
        parser.add_argument(f"--max-{level}-evals", type=float, metavar="N", help="a hard cap")
    parser.add_argument(
        "--max-responses", type=float, metavar="N", help="a cap on the follower's solves"
    )
    parser.add_argument("--max-time", type=float, metavar="SECONDS", help="a cap on a run's time")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="blemo", description="Bilevel multi-objective optimisation.")
    parser.add_argument("--version", action="version", version=f"blemo {blemo.__version__}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(run: Any) -> argparse.ArgumentParser:
        subparser = subparsers.add_parser(
            run.__name__, help=run.__doc__, description=run.__doc__, allow_abbrev=False
        )
        subparser.set_defaults(run=run)
        return subparser

    solve = command(commands.solve)
    solve.add_argument("problem", help=_PROBLEM_HELP)
    solve.add_argument(
        "--algorithm",
        metavar="hybrid|surrogate|exact|blemo",
        help="default: by the problem and the caps",
    )
    solve.add_argument(
        "--batch-size", type=int, metavar="N", help="use Surrogate, with N responses at once"
    )
    solve.add_argument("--seed", type=int, metavar="N")
    solve.add_argument(
        "--out",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="a .csv or .json file; may be repeated",
    )
    solve.add_argument("--evidence", action="store_true", help="add that column to a .csv file")
    solve.add_argument("--plot", type=Path, metavar="FILE", help="a .png, .svg or .pdf file")
    solve.add_argument("--checkpoint", type=Path, metavar="FILE", help="save here, and resume")
    solve.add_argument("--initial", type=Path, metavar="FILE", help="solutions to start from")
    solve.add_argument("--storage", type=Path, metavar="FILE", help="keep each response here")
    solve.add_argument(
        "--trust-stored",
        action="store_true",
        default=None,
        help="take stored answers as they are, although the follower was edited",
    )
    solve.add_argument(
        "--call-timeout", type=float, metavar="SECONDS", help="end a longer call of the model"
    )
    _add_limits(solve)
    _add_problem_options(solve)

    command(commands.problems)

    verify = command(commands.verify)
    verify.add_argument("problem", help=_PROBLEM_HELP)
    verify.add_argument("file", type=Path, help="a result, or a CSV with a column per variable")
    verify.add_argument(
        "--tolerance", type=float, metavar="GAP", help="exit with 1 if a gap is larger"
    )
    verify.add_argument(
        "--out", type=Path, metavar="FILE", help="a CSV of the rows with their gaps"
    )
    _add_problem_options(verify)

    plot = command(commands.plot)
    plot.add_argument("file", type=Path, help="a .json result, or a CSV for the front alone")
    plot.add_argument("--out", type=Path, metavar="FILE", help="default: beside the file, as .png")
    plot.add_argument(
        "--columns",
        nargs="+",
        metavar="NAME",
        help="what to draw (default: the objectives; in a CSV, F1, F2, ...)",
    )
    plot.add_argument(
        "--kind", choices=["all", "front", "pairs", "variables", "convergence"], default="all"
    )

    study = command(commands.study)
    study.add_argument("problems", nargs="+", metavar="problem", help=_PROBLEM_HELP)
    study.add_argument(
        "--algorithm",
        action="append",
        metavar="hybrid|surrogate|exact|blemo",
        help="may be repeated; default: hybrid",
    )
    study.add_argument("--seeds", type=int, default=11, metavar="N", help="1 to N (default: 11)")
    study.add_argument("--out", type=Path, default="study", metavar="DIR", help="default: study")
    study.add_argument("--plot", type=Path, metavar="FILE", help="draw quality against cost")
    _add_limits(study)
    _add_problem_options(study)

    reproduce = command(commands.reproduce)
    reproduce.add_argument(
        "--seeds", type=int, default=11, metavar="N", help="1 to N (default: 11)"
    )
    reproduce.add_argument(
        "--out", type=Path, default="reproduction", metavar="DIR", help="default: reproduction"
    )
    return parser


def _one_line(error: BaseException) -> str:
    text = str(error) or type(error).__name__
    if isinstance(error, OSError) and error.filename:
        text = f"{error.filename}: {error.strerror}"
    return place_in_model(error) + " ".join(text.split())


@contextlib.contextmanager
def _terminating_gently() -> Iterator[None]:
    """Makes SIGTERM, which batch systems send, and a closed terminal's SIGHUP act as Ctrl-C."""
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    taken = [n for n in numbers if on_main_thread() and signal.getsignal(n) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


def main(arguments: Sequence[str] | None = None) -> int:
    """Exits with 0, with 1 if the model or the search failed, or with 2 for a user's mistake."""
    options = _parser().parse_args(arguments)
    try:
        with warnings.catch_warnings(), _terminating_gently():
            warnings.showwarning = lambda message, *_: print(f"warning: {message}", file=sys.stderr)
            return int(options.run(options))
    except KeyboardInterrupt:
        print("blemo: interrupted", file=sys.stderr)
        return 130
    except SystemExit as request:
        print(f"blemo: error: the model called sys.exit({request.code!r})", file=sys.stderr)
        return 1
    except BrokenExecutor as error:
        message = f"a worker died, perhaps of a crash in the model: {_one_line(error)}"
        print(f"blemo: error: {message}", file=sys.stderr)
        return 1
    except Exception as error:
        if report := model_traceback(error):
            sys.stderr.write(report)
            return 1
        if not isinstance(error, _USER_ERRORS):
            raise
        print(f"blemo: error: {_one_line(error)}", file=sys.stderr)
        return 2
