"""What a fingerprint tells apart, and what it takes for the same."""

import cmath
import collections
import dataclasses
import functools
import io
import itertools
import json
import math
import re
import sqlite3
import sys
import threading
import types
import weakref

import numpy as np
import pandas as pd
import pytest
from scipy import interpolate, sparse

from blemo import Level, LinearLevel, Problem
from blemo._fingerprints.fingerprint import Fingerprint, fingerprints_of
from blemo._fingerprints.walk import Walk
from helpers import run_python

LIBRARIES = {"np": np, "pd": pd, "sparse": sparse, "interpolate": interpolate, "types": types}
LIBRARIES |= {"functools": functools, "dataclasses": dataclasses, "itertools": itertools}
LIBRARIES |= {own.__name__: own for own in (cmath, collections, io, json, math, weakref)}


def define(source, name="model.py"):
    scope = {"__name__": "model", "threading": threading, **LIBRARIES}
    exec(compile(source, name, "exec"), scope)
    return scope


def stored(function):
    return json.loads(json.dumps(Fingerprint({"f": function}).record()))


def matches(function, record):
    return Fingerprint({"f": function}).matches(record)


IN_MODULE = "m = types.ModuleType('mine'); m.A = A\nf = lambda x: "
# Each is made with 1 and with 2 in place of N.
READERS = {
    "constant": "f = lambda x: x + N",
    "global": "a = N\nf = lambda x: x + a",
    "helper": "def g(x): return x * N\nf = lambda x: g(x)",
    "closure": "f = (lambda a: lambda x: a * x)(N)",
    "default": "def f(x, a=0, *, b=N): return a * b",
    "partial": "f = functools.partial(lambda x, a: a, a=[0, {'k': N}])",
    "array": "a = np.zeros(5000); a[3210] = N\nf = lambda x: a @ x",
    "shape": "a = np.zeros((20 * N, 40 // N))\nf = lambda x: a",
    "long list": "a = [0.0] * 999 + [N]\nf = lambda x: a",
    "shapes in a list": "a = [np.zeros((2 * N, 4 // N))] * 20\nf = lambda x: a",
    "table": "a = {(i, 'x'): i + N * (i == 7) for i in range(99)}\nf = lambda x: a",
    "order of keys": "a = dict([('p', 1), ('q', 2)][:: 3 - 2 * N])\nf = lambda x: [*a.values()]",
    "set": "a = {'x', 'y', N}\nf = lambda x: x in a",
    "sparse": "a = sparse.eye(50, format='csc') * N\nf = lambda x: a @ x",
    "frame": "a = pd.DataFrame({'p': ['u'] * 30, 'q': [0] * 29 + [N]})\nf = lambda x: a.q",
    "interpolant": "a = interpolate.CubicSpline([0, 1, 2], [0, N, 0])\nf = lambda x: a(x)",
    "namespace": "a = types.SimpleNamespace(p=N)\nf = lambda x: a.p",
    "attribute": "class A:\n def g(s, x): return s.p\na = A(); a.p = N\nf = a.g",
    "for a library": "class A:\n def read(s): return 'N'\na = A()\nf = lambda x: json.load(a)",
    "made for one": "class A:\n def read(s): return 'N'\nf = lambda x: json.load(A())",
    "self for one": "class A:\n read = lambda s: 'N'\n def g(s, x): json.load(s)\nf = A().g",
    "operator": "class A:\n def __getitem__(s, i): return N\na = A()\nf = lambda x: a[0]",
    "fallback": "class A:\n def __getattr__(s, n): return N\na = A()\nf = lambda x: a.p",
    "slot": "class A:\n __slots__ = 'p',\na = A(); a.p = N\nf = lambda x: a.p",
    "inherited": "class A:\n p = N\nclass B(A):\n def __call__(s, x): return s.p\nf = B()",
    "property": "class A:\n @property\n def p(s): return N\na = A()\nf = lambda x: a.p",
    "getattr": "class A: pass\na = A(); a.p = N\nf = lambda x: getattr(a, 'p')",
    "dataclass": "A = dataclasses.make_dataclass('A', ['p'])\na = A(N)\nf = lambda x: a.p",
    "subclass of dict": "class A(dict): pass\na = A(p=N)\nf = lambda x: a['p']",
    "module": "m = types.ModuleType('mine'); m.p = N\nf = lambda x: m.p",
    "cached": "a = N\ng = functools.lru_cache(lambda x: a)\nf = lambda x: g(x)",
    "vectorize": "a = N\ng = np.vectorize(lambda x: a)\nf = lambda x: g(x)",
    "decorated": "a = N\n@np.errstate(all='ignore')\ndef f(x): return a",
    "bound built-in": "g = {0: N}.get\nf = lambda x: g(0)",
    "library function": "g = [np.sin, np.cos][N - 1]\nf = lambda x: g(x)",
    "handler": "def f(x):\n try: return 1 / x\n except ArithmeticError: return N",
    "constructor": "class A:\n def __init__(s): s.p = N\n" + IN_MODULE + "m.A().p",
    "special method": "class A:\n def __getitem__(s, i): return N\n" + IN_MODULE + "m.A()[0]",
    "setter": "class A:\n p = property(None, lambda s, v: N)\na = A()\ndef f(x): a.p = x",
    "library": "g = [math.sqrt, cmath.sqrt][N - 1]\nf = lambda x: g(x)",
    "seed": "a = np.random.default_rng(N)\nf = lambda x: a.normal()",
    "text in memory": "a = io.StringIO('N')\nf = lambda x: a.getvalue()",
    "wrapped bytes": "a = io.TextIOWrapper(io.BytesIO(b'N'))\nf = lambda x: a.read()",
    "of a thread": "a = threading.local(); a.p = N\nf = lambda x: a.p",
    "proxy": "class A: pass\nb = A(); b.p = N; a = weakref.proxy(b)\nf = lambda x: a.p",
    "reference": "class A: pass\nb = A(); b.p = N; a = weakref.ref(b)\nf = lambda x: a().p",
    "queue": "import queue\na = queue.Queue(); a.put(N)\nf = lambda x: a.get()",
    "query": "a = pd.DataFrame({'p': [0]}); b = N\nf = lambda x: a.query('p < @b')",
    "notes of a frame": "a = pd.DataFrame(); a.attrs['p'] = N\nf = lambda x: a.attrs",
    "dispatch": "g = functools.singledispatch(abs); g.register(int, lambda x: N)\nf = lambda: g(0)",
    "settings": "import configparser as c\na = c.ConfigParser(); a['s'] = {'p': N}\nf = a.get",
    "ring": "a = [{'p': N * (i == 9)} for i in range(17)]\nf = lambda x: a\n"
    "for i in range(17): a[i].update(next=a[i - 16], previous=a[i - 1])",
}


@pytest.mark.parametrize("source", READERS.values(), ids=READERS)
def test_whatever_a_function_reads_counts(source):
    first, again, other = (define(re.sub(r"\bN\b", number, source))["f"] for number in "112")
    assert matches(again, stored(first))
    assert not matches(other, stored(first))


def test_comments_layout_and_the_names_of_files_and_locals_do_not_count():
    first = define("def f(x):\n  y = x + 1\n  if y > 2: return [y]\n  return 0")
    second = """
# A comment.
unread = 5

def f(x):
    '''A docstring.'''
    total = (x
             + 1)
    if total > 2:
        return [total]  # Another.
    return 0
"""
    assert matches(define(second, "elsewhere.py")["f"], stored(first["f"]))


def test_a_module_that_is_imported_in_the_call_counts(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    records = []
    for rate in 1, 1, 20:
        (tmp_path / "late_rates.py").write_text(f"rate = {rate}")
        records.append(stored(define("def f(x):\n from late_rates import rate\n return rate")["f"]))
        del sys.modules["late_rates"]
    assert records[0] == records[1] != records[2]


def test_the_layout_of_a_class_in_a_function_and_of_a_guarded_line_does_not_count():
    source = "def f(x, y):\n class A:\n  {}p = 1\n try: return g(x,{}y)\n except OSError: return A"
    moved = "\n\n" + source.format("'A docstring.'\n  ", "\n")
    assert matches(define(moved)["f"], stored(define(source.format("", ""))["f"]))


def test_what_a_handler_guards_counts():
    ending = "\n  h()\n except OSError: pass"
    inside, outside = "def f():\n try:\n  g()", "def f():\n g()\n try:"
    assert not matches(define(inside + ending)["f"], stored(define(outside + ending)["f"]))


@pytest.mark.parametrize(
    ("file", "body"),
    [
        ("__init__.py", "import late.sub; return late.rate"),
        ("sub.py", "import late.sub; return late.sub.rate"),
        ("sub.py", "from late import sub; return sub.rate"),
        ("sub.py", "from late.sub import rate; return rate"),
    ],
)
def test_a_package_that_is_imported_in_the_call_counts(file, body, tmp_path, monkeypatch):
    (tmp_path / "late").mkdir()
    (tmp_path / "late/sub.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    records = []
    for rate in 1, 1, 20:
        (tmp_path / "late" / file).write_text(f"rate = {rate}")
        records.append(stored(define(f"def f(x): {body}")["f"]))
        del sys.modules["late"], sys.modules["late.sub"]
    assert records[0] == records[1] != records[2]


def test_a_variable_of_the_environment_counts_and_is_named(monkeypatch):
    function = define("import os\nf = lambda x: float(os.environ['RATE'])")["f"]
    monkeypatch.setenv("RATE", "1")
    record = stored(function)
    monkeypatch.setenv("UNREAD", "1")
    assert matches(function, record)
    monkeypatch.setenv("RATE", "2")
    assert Fingerprint({"f": function}).difference(record) == "f>environ['RATE'] differs"


@pytest.mark.parametrize("is_in_memory", [True, False])
def test_a_database_counts_unless_it_is_a_file(is_in_memory, tmp_path):
    database = sqlite3.connect(":memory:" if is_in_memory else tmp_path / "log.db")
    database.execute("CREATE TABLE rates AS SELECT 1 AS rate")
    record = stored(database.execute)
    assert matches(database.execute, record)
    database.execute("UPDATE rates SET rate = 2")
    assert matches(database.execute, record) != is_in_memory
    database.close()


@pytest.mark.parametrize("calls", [2, 300])
@pytest.mark.parametrize(
    ("table", "use", "edit"),
    [
        ("collections.defaultdict(float, {(0, 1): 3.0})", "a[x, x]", "a[0, 1] = 4.0"),
        ("collections.defaultdict(float)", "a[x, x]", "a[0, 1] = 4.0"),
        ("{(0, 1): 3.0}", "a.setdefault(x, 0)", "a[0, 2] = 4.0"),
        ("{'rate': 3.0}", "a.setdefault(f'k{x}', 0)", "a['rate'] = 4.0"),
        ("[3.0]", "a.append(x)", "a[0] = 4.0"),
        ("[3.0] * 50", "a.append(x)", "a.append(4.0)"),
        ("{-1}", "a.add(x)", "a.remove(-1)"),
    ],
)
def test_a_table_that_grows_still_counts(table, use, edit, calls):
    scope, fresh = (define(f"a = {table}\ndef f(x): {use}") for _ in range(2))
    fingerprint = Fingerprint({"f": scope["f"]})
    for x in range(calls):
        scope["f"](x)
        if x in (0, calls - 1):
            fingerprint.observe()
    for own in scope, fresh:
        assert matches(own["f"], fingerprint.record())
        exec(edit, own)
        assert not matches(own["f"], fingerprint.record())


@pytest.mark.parametrize("seed", ["", "1"])
def test_another_draw_of_the_noise_is_no_edit(seed):
    first, second = (define(f"a = np.random.default_rng({seed})\nf = a.normal") for _ in range(2))
    second["f"]()
    assert matches(second["f"], stored(first["f"]))


STATEFUL = """
a, calls, log, cache, seen, last = 1, 0, [], {}, set(), None
table = {"rate": 1, "calls": 0}
pair, work = np.array([0.0, 1]), np.ones(100)
lock, numbers, file = threading.Lock(), itertools.count(), open(__import__("os").devnull, "w")

def f(x):
    global calls, last
    with lock:
        calls, last = calls + 1, np.array([x, next(numbers)])
        log.append({"x": x})
        print(x, file=file)
    cache[x] = a
    seen.add(x)
    table["calls"] += 1
    pair[0] += 1
"""


@pytest.mark.parametrize("edit", [None, "a = 2", "table['rate'] = 2", "pair[1] = 2", "cache = 5"])
def test_state_need_not_match_but_the_data_beside_it_must(edit):
    scope, fresh = define(STATEFUL), define(STATEFUL)
    fingerprint = Fingerprint({"f": scope["f"]})
    for x in range(2):
        scope["f"](x)
        fingerprint.observe()
    record = json.loads(json.dumps(fingerprint.record()))
    for x in range(40):
        scope["f"](x)
    for own in scope, fresh:
        exec(edit or "", own)
        assert matches(own["f"], record) == (edit is None)
        own["file"].close()


@pytest.mark.parametrize("keeping", ["log.append(s.rates)", "s.last = s.rates", "s.last = None"])
@pytest.mark.parametrize("start", ["None", "a.rates"])
def test_data_that_state_points_at_still_count(keeping, start):
    scope = define(
        f"log = []\nclass A:\n def f(s):\n  s.last, s.rates\n  {keeping}\n"
        f"a = A(); a.rates = np.ones(2); a.last = {start}"
    )
    model = scope["a"]
    fingerprint = Fingerprint({"f": model.f})
    for _ in range(2):
        model.f()
        fingerprint.observe()
    if keeping.startswith("log"):
        assert matches(model.f, fingerprint.record())
    model.rates[1] = 2
    for last in None, model.rates:
        model.last = last
        assert not matches(model.f, fingerprint.record())


def test_a_large_table_that_the_model_writes_to_still_counts():
    scope = define("a = np.ones(100)\ndef f(x): a[0] = x")
    fingerprint = Fingerprint({"f": scope["f"]})
    for x in 2, 3:
        scope["f"](x)
        fingerprint.observe()
    assert matches(scope["f"], fingerprint.record())
    scope["a"][50] = 2
    assert not matches(scope["f"], fingerprint.record())


def test_an_object_that_hides_its_data_never_matches():
    import highspy

    solver = highspy.Highs()
    assert not matches(solver.run, stored(solver.run))
    assert "Highs, cannot be read" in Fingerprint({"f": solver.run}).difference(stored(solver.run))


@pytest.mark.parametrize(
    ("body", "name"),
    [
        ("eval('a')", "eval"),
        ("importlib.import_module(x)", "import_module"),
        ("sys.modules[x]", "sys.modules"),
        ("Law.__subclasses__()", "__subclasses__"),
        ("import not_on_the_path", "import not_on_the_path"),
    ],
)
def test_code_that_cannot_be_followed_never_matches(body, name):
    function = define(f"def f(x): {body}")["f"]
    assert Fingerprint({"f": function}).difference(stored(function)) == f"f>{name} cannot be read"


def test_compiled_code_is_not_kept_for_a_function_that_reads_a_file():
    for body, is_kept in ("np.loadtxt('rates')", False), ("np.sin(x)", True):
        roots = {"f": define(f"f = lambda x: {body}")["f"]}
        assert (Walk(roots).key() == Walk(roots).key()) == is_kept


def test_a_leader_and_a_follower_may_share_an_object():
    @dataclasses.dataclass
    class Market:
        margin: float = 1
        demand: float = 1
        calls: int = 0

        def profit(self, xu, xl):
            return self.margin * xl[0]

        def cost(self, xu, xl):
            self.calls += 1
            return (xl[0] - self.demand) ** 2

    market = Market()
    problem = Problem(Level(market.profit, [(0, 1)]), Level(market.cost, [(0, 1)]))
    records = fingerprints_of(problem).record().values()
    market.margin = 2
    assert list(map(Fingerprint.matches, fingerprints_of(problem), records)) == [False, True]


def test_a_matrix_counts_to_its_last_bit():
    def follower(entry):
        lower = LinearLevel([1, 1], (0, 1), A_ub=[[1, entry]], b_ub=lambda u: u)
        return fingerprints_of(Problem(Level(lambda u, x: x[0], [(0, 1)]), lower)).follower

    assert follower(1.0).matches(follower(1).record())
    assert not follower(np.nextafter(1, 2)).matches(follower(1).record())


@pytest.mark.thorough
def test_it_is_the_same_in_a_new_process():
    code = """
        import json, sys
        import cvxpy as cp, jax, jax.numpy as jnp, numba, pyomo.environ as pyo
        from blemo import Level, Problem
        from blemo._fingerprints.fingerprint import fingerprints_of

        rate = float(sys.argv[1])
        unused = [cp.Variable() for _ in range(int(sys.argv[2]))]
        words, weights = {"wood", "steel", "stone"}, jnp.full(30, rate)
        x, p = cp.Variable(), cp.Parameter()
        convex = cp.Problem(cp.Minimize(cp.square(x - p)), [x <= rate])
        m = pyo.ConcreteModel()
        m.u, m.f = pyo.Var(bounds=(0, 1)), pyo.Block()
        m.f.x = pyo.Var(bounds=(0, 1))
        m.f.cost = pyo.Objective(expr=pyo.exp(rate * m.f.x) - m.u * m.f.x)
        m.cost = pyo.Objective(expr=m.u + m.f.x)
        followers = [
            Level(lambda u, x: rate * len(words) * (u in {"a", "b", "c"}), [(0, 1)]),
            Level(jax.jit(lambda u, x: weights @ x), [(0, 1)]),
            Level(numba.njit(lambda u, x: rate * x[0]), [(0, 1)]),
            Level.from_cvxpy(convex, xu=p, xl=x),
            Level(None, [(0, 1)], solve=lambda u: convex.solve()),
            Level(None, [(0, 1)], solve=lambda u: m.f.x.value),
            Problem.from_pyomo(m, m.f).lower,
        ]
        leader = Level(lambda u, x: x[0], [(0, 1)])
        prints = [fingerprints_of(Problem(leader, lower)).follower for lower in followers]
        assert all(own.matches(own.record()) for own in prints)
        print(json.dumps([own.record() for own in prints]))
    """
    first, second, edited = (
        json.loads(run_python(code, rate, seed, PYTHONHASHSEED=str(seed)))
        for rate, seed in ((1.5, 1), (1.5, 2), (2.5, 1))
    )
    assert [own == other for own, other in zip(first, second, strict=True)] == [True] * 7
    assert [own == other for own, other in zip(first, edited, strict=True)] == [False] * 7
