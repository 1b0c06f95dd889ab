"""A worker computes with the caller's values of what a model reads from the user's modules."""

import importlib
import multiprocessing
import random
import sys
import threading
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

import blemo
from blemo._spreading.serialised import SerialisedModel, without_modules

SOURCE = """
import dataclasses, enum, functools, threading
from random import random
import numpy as np

FEE = 0.0
TABLE = np.zeros(3)
UNUSED = np.zeros(100_000)
LOCK = threading.Lock()
SOURCE = open(__file__)
SETTINGS = {"lock": threading.Lock(), "fee": 0.0}
ENGINE = None

class Mode(enum.Enum):
    ON = 1

@dataclasses.dataclass
class Options:
    items: list = dataclasses.field(default_factory=list)

class Base:
    rate = 0.0

class Plant(Base):
    spare = None

    def __init__(self):
        self.lock, self.fee = threading.Lock(), 0.0

    @property
    def total(self):
        with LOCK:
            return self.base_rate() + self.fee

    @staticmethod
    def base_rate():
        return Plant.rate

    @classmethod
    def opened(cls):
        cls.spare = cls.spare or Plant()

PLANT = Plant()

def logged(function):
    @functools.wraps(function)
    def wrapper(*arguments):
        return function(*arguments)
    return wrapper

@functools.cache
def cached():
    return TABLE[1]

def extra(value=0.0):
    return value

@np.vectorize
def locked(value):
    with LOCK:
        return value + FEE

@logged
def fee():
    global ENGINE
    ENGINE = ENGINE or Plant()
    Plant.opened()
    assert SOURCE.fileno() and Mode.ON.value and Options().items == [] and random() < 1
    return locked(0.0) + cached() + SETTINGS["fee"] + PLANT.total + extra()

def solve(xu):
    return [xu[0] + fee()]
"""


@pytest.fixture
def plant(tmp_path, monkeypatch):
    name = f"plant_{random.getrandbits(64)}"
    (tmp_path / f"{name}.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module(name)
    yield module
    module.SOURCE.close()
    del sys.modules[name]


@pytest.fixture
def pool(plant):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        yield pool


def fee_in_rows(solve, **settings):
    leader = blemo.Level(lambda xu, xl: [xu[0], -xl[0]], [(0, 1)])
    problem = blemo.Problem(leader, blemo.Level(None, [(0, 99)], solve=solve))
    result = blemo.minimize(problem, seed=1, threads=1, max_responses=6, **settings)
    [fee] = np.unique((result.xl - result.xu).round(6))
    return fee


@pytest.mark.thorough
def test_a_reused_pool_follows_every_edit(plant, pool):
    assert fee_in_rows(plant.solve, executor=pool) == 0
    edits = [
        "FEE = 1.0",
        "TABLE[1] = 1.0; cached.cache_clear()",
        "SETTINGS['fee'] = 1.0",
        "Base.rate = 1.0",
        "PLANT.fee = 1.0",
        "extra.__defaults__ = (1.0,)",
        "def extra(): return 2.0",
        "extra = lambda: 3.0",
    ]
    for count, edit in enumerate(edits, 1):
        exec(edit, vars(plant))
        assert plant.fee() == count
        assert fee_in_rows(plant.solve, executor=pool) == count, edit
    for value in 2.0, 1.0:  # The worker still holds the second of these models.
        plant.FEE = value
        assert fee_in_rows(plant.solve, executor=pool) == plant.fee()

    lock = threading.Lock()
    plant.extra = lambda: float(lock.locked())
    with pytest.raises(RuntimeError, match=rf"{plant.__name__}\.extra differs"):
        fee_in_rows(plant.solve, executor=pool)


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore:Surrogate asks")
def test_dask_follows_an_edit(plant, client, tmp_path):
    client.run(lambda: sys.path.append(str(tmp_path)))
    for value in 1.0, 2.0, 1.0:
        plant.FEE = value
        assert fee_in_rows(plant.solve, executor=client) == value


@pytest.mark.thorough
def test_call_timeout_follows_an_edit(plant, pool):
    for value, executor in (1.0, None), (2.0, pool), (3.0, pool):
        plant.FEE = value
        assert fee_in_rows(lambda xu: plant.solve(xu), call_timeout=30, executor=executor) == value


def test_data_that_no_code_reads_is_not_sent(plant):
    model = SerialisedModel(without_modules)
    model.add(lambda xu: plant.solve(xu))
    assert len(model.packed().content) < plant.UNUSED.nbytes / 10


def test_a_module_that_is_imported_within_a_function_is_followed(plant):
    scope = {"__name__": "__main__"}
    exec(f"def solve(xu):\n from {plant.__name__} import UNUSED\n return UNUSED[:1]", scope)
    model = SerialisedModel(without_modules)
    model.add(scope["solve"])
    assert len(model.packed().content) > plant.UNUSED.nbytes


def test_what_a_pools_initializer_sets_stays_the_workers_own(tmp_path, monkeypatch):
    (tmp_path / "loaded_late.py").write_text(
        "GAIN = None\n\ndef load():\n    global GAIN\n    GAIN = 3.0\n\n"
        "def solve(xu):\n    return GAIN * xu\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("loaded_late")
    leader = blemo.Level(lambda xu, xl: xl[0], [(0, 2)])
    problem = blemo.Problem(leader, blemo.Level(None, [(0, 9)], solve=module.solve))
    with ProcessPoolExecutor(1, initializer=module.load) as pool:
        assert blemo.respond(problem, [[2]], executor=pool).xl.tolist() == [[6]]
