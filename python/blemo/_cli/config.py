"""Reads run settings from a TOML file."""

import dataclasses
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from blemo._checks import suggestion
from blemo._files.text import read_text
from blemo._running.algorithms import ALGORITHMS, algorithm_class
from blemo._running.method import Algorithm

LIMIT_KEYS = (
    "threads",
    "max_upper_evals",
    "max_lower_evals",
    "max_responses",
    "max_time",
    "progress",
)
SOLVE_KEYS = (
    *LIMIT_KEYS,
    "seed",
    "initial",
    "checkpoint",
    "checkpoint_interval",
    "storage",
    "call_timeout",
    "trust_stored",
)
_PATH_KEYS = ("initial", "checkpoint", "storage")
_SETTINGS = {
    name: [setting.name for setting in dataclasses.fields(kind)]
    for name, kind in ALGORITHMS.items()
}


@dataclass
class Config:
    """`options` go to minimize, `settings` to the named algorithm, `parameters` to get_problem."""

    path: Path | None = None
    options: dict[str, Any] = field(default_factory=dict)
    algorithm_name: str | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    parameters: dict[str, Any] = field(default_factory=dict)

    def algorithm(self, chosen: str | None) -> Algorithm:
        """The command line's choice comes first. The file's settings must fit it."""
        name = (chosen or self.algorithm_name or "hybrid").lower()
        kind = algorithm_class(name)
        for key in self.settings:
            if key in _SETTINGS[name]:
                continue
            owners = [other for other, keys in _SETTINGS.items() if key in keys]
            if owners:
                hint = f'it belongs to name = "{owners[0]}"'
            elif key in SOLVE_KEYS:
                hint = "it belongs at the top of the file, before any [table]"
            else:
                known = _SETTINGS[name] if chosen or self.algorithm_name else _all_settings()
                hint = suggestion(key, ["name", *known])
            raise ValueError(f"{self.path}: {kind.__name__} has no setting {key!r}; {hint}")
        return kind(**self.settings)

    def options_among(self, keys: Iterable[str], command: str) -> dict[str, Any]:
        for key in self.options.keys() - keys:
            raise ValueError(f"{self.path}: {key} does not apply to blemo {command}")
        return dict(self.options)


def _all_settings() -> list[str]:
    return [key for keys in _SETTINGS.values() for key in keys]


def read_config(path: Path | None) -> Config:
    if path is None:
        return Config()
    try:
        document = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = "; write paths with / or in 'single quotes'" if "\\" in read_text(path) else ""
        raise ValueError(f"{path} is not valid TOML: {error}{hint}") from None

    algorithm = document.pop("algorithm", {})
    settings = {"name": algorithm} if isinstance(algorithm, str) else algorithm
    parameters = document.pop("problem", {})
    for key, table in ("algorithm", settings), ("problem", parameters):
        if not isinstance(table, Mapping):
            raise ValueError(f"{path}: {key} must be a table, written [{key}], not {table!r}")
    name = settings.pop("name", None)
    if name is not None:
        algorithm_class(name)
    for key, value in document.items():
        if key in _all_settings():
            raise ValueError(f"{path}: {key} belongs under [algorithm]")
        if key not in SOLVE_KEYS:
            hint = suggestion(key, [*SOLVE_KEYS, "algorithm", "problem", *_all_settings()])
            raise ValueError(f"{path}: unknown key {key!r}; {hint}")
        if key in _PATH_KEYS:
            document[key] = _path_beside(path, key, value)
    return Config(path, document, name, settings, parameters)


def _path_beside(config: Path, key: str, value: Any) -> Path:
    # In "runs\new.json" TOML reads a line break.
    if not isinstance(value, str) or not value.isprintable() or not value:
        raise ValueError(
            f"{config}: {key} must be a path, written with / or in 'single quotes', not {value!r}"
        )
    return config.parent / Path(value).expanduser()
