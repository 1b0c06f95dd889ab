"""Edits one thing in a generated model, and resumes it from stored work.

    python benchmarks/edits.py --runs 1000

Each case stores a short run in a checkpoint, a storage or a study. It takes the run up again
unedited, which must not be refused, and then edited. What that returns is held against the edited
model's closed form. Every model also counts and logs its calls under a lock, and has a cache.
"""

import argparse
import collections
import dataclasses
import itertools
import shutil
import tempfile
import threading
import warnings
from pathlib import Path

import numpy as np

import blemo

EDITS = "coefficient", "global", "branch", "bound", "names"
# BLEMO takes no storage.
WAYS = [
    (method, store)
    for method in ("Hybrid", "Surrogate", "Exact", "BLEMO")
    for store in ("checkpoint", "storage", "study")
    if (method, store) != ("BLEMO", "storage")
]
METHODS = {
    "Hybrid": blemo.Hybrid(population_size=6, archive_size=8, max_generations=2),
    "Surrogate": blemo.Surrogate(),
    "Exact": blemo.Exact(),
    "BLEMO": blemo.BLEMO(8, 4, 2, 2),
}
TOLERANCE = 1e-5

# The follower answers with `target`, clipped to its bounds. An edit acts only beyond a threshold
# of one variable, so that a test at a few points is likely to miss it.
SOURCE = """
import numpy as np

SHIFT = {shift!r}
calls, log, cache = 0, [], {{}}

def target(xu):
    fee, fare = xu[{fee}], xu[{fare}]
    excess = max(fee - {threshold!r}, 0)
    if fare > {threshold!r}:
        fare += {branch!r} * (fare - {threshold!r})
    return np.array([0.5 * fee + {coefficient!r} * excess, 0.6 * fare + SHIFT * excess])

def solve(xu):
    global calls
    with lock:
        calls += 1
        log.append(xu.copy())
    cache[xu.tobytes()] = np.clip(target(xu), 0, {high!r})
    return cache[xu.tobytes()]

def follower(xu, xl):
    return np.sum((xl - target(xu)) ** 2)

def leader(xu, xl):
    fee = xu[{fee}]
    return [fee + xu[{fare}] + {toll!r} * max(fee - {threshold!r}, 0), np.sum((1 - xl) ** 2)]
"""


@dataclasses.dataclass(frozen=True)
class Model:
    kind: str  # How the follower is stated.
    threshold: float
    coefficient: float
    shift: float
    toll: float  # The leader's.
    branch: float = 0.0
    high: float = 1.0
    is_swapped: bool = False

    def edited(self, edit, random):
        change = random.uniform(0.1, 0.4)
        if edit == "coefficient":
            name = random.choice(["coefficient", "toll"])
            return dataclasses.replace(self, **{name: getattr(self, name) - change})
        return dataclasses.replace(
            self,
            **{
                "global": {"shift": self.shift + change},
                "branch": {"branch": change},
                "bound": {"high": 1 - 2 * change},
                "names": {"is_swapped": True},
            }[edit],
        )

    def module(self):
        """As a new process would have it."""
        scope = {"__name__": "generated", "lock": threading.Lock()}
        places = {"fee": int(self.is_swapped), "fare": int(not self.is_swapped)}
        exec(SOURCE.format(**dataclasses.asdict(self), **places), scope)
        return scope

    def problem(self):
        if self.kind == "algebra":
            return self._algebra()
        own = self.module()
        names = ["fee", "fare"][:: -1 if self.is_swapped else 1]
        bounds = [(0, self.high)] * 2
        lower = {
            "solver": lambda: blemo.Level(None, bounds, solve=own["solve"]),
            "solve": lambda: blemo.Level(own["follower"], bounds, solve=own["solve"]),
            "black box": lambda: blemo.Level(own["follower"], bounds),
            "linear": lambda: blemo.LinearLevel(
                [-1, -1], bounds, A_ub=np.eye(2), b_ub=own["target"]
            ),
        }[self.kind]()
        return blemo.Problem(blemo.Level(own["leader"], [(0, 1)] * 2, names=names), lower)

    def _costs_and_capacities(self):
        """Of four plants. The leader opens up to two, and the follower buys all that they make."""
        costs = np.array([0.3 + self.toll, 0.2, 0.45 + self.coefficient, 0.4])
        return costs, np.array([0.6, 0.7 + self.branch, 0.8, 0.5 + self.shift])

    def _algebra(self):
        import pyomo.environ as pyo

        costs, capacities = self._costs_and_capacities()
        plants = [0, 1, 2, 3][:: -1 if self.is_swapped else 1]
        m = pyo.ConcreteModel()
        m.open = pyo.Var(plants, domain=pyo.Binary)
        m.most = pyo.Constraint(expr=sum(m.open.values()) <= 2)
        m.f = pyo.Block()
        m.f.buy = pyo.Var(range(4), bounds=(0, self.high))
        m.f.made = pyo.Constraint(plants, rule=lambda f, j: f.buy[j] <= capacities[j] * m.open[j])
        m.f.gain = pyo.Objective(expr=sum(m.f.buy.values()), sense=pyo.maximize)
        m.loss = pyo.Objective(expr=sum(costs[j] * m.open[j] - m.f.buy[j] for j in range(4)))
        return blemo.Problem.from_pyomo(m, m.f)

    def falsehoods(self, result):
        """The number of false rows, and whether the bound or the proof is false."""
        if self.kind == "algebra":
            return self._falsehoods_of_algebra(result)
        own = dataclasses.replace(self, is_swapped=False).module()
        false = 0
        for i, xl in enumerate(result.xl):
            xu = np.array([result["fee"][i], result["fare"][i]])
            pairs = [(result.F[i], own["leader"](xu, xl))]
            if self.kind in ("solve", "black box"):
                pairs.append((result.f[i], own["follower"](xu, xl)))
            if result.algorithm != "BLEMO":  # It claims no response.
                pairs.append((xl, np.clip(own["target"](xu), 0, self.high)))
            false += any(np.abs(np.subtract(*pair)).max() > TOLERANCE for pair in pairs)
        return false, False

    def _falsehoods_of_algebra(self, result):
        costs, capacities = self._costs_and_capacities()
        bought = np.minimum(capacities, self.high)
        opened = np.transpose([result[f"open[{j}]"] for j in range(4)]).reshape(-1, 4)
        errors = np.abs(result.xl - opened * bought).max(axis=1, initial=0)
        errors += np.abs(result.F[:, 0] - opened @ (costs - bought))
        best = np.sort(np.minimum(costs - bought, 0))[:2].sum()
        is_beaten = result.bound is not None and result.bound[0] > best + TOLERANCE
        is_short = result.message.startswith("Proved") and result.F[0, 0] > best + TOLERANCE
        return int((errors > TOLERANCE).sum()), bool(is_beaten or is_short)


def run(problem, method, store, folder, cap):
    limits = {"threads": 1, "max_responses": None if method in ("BLEMO", "Exact") else cap}
    if store == "study":
        done = blemo.study(problem, METHODS[method], 1, out=folder, progress=False, **limits)
        return next(iter(done.results.values()))
    return blemo.minimize(problem, METHODS[method], seed=1, **{store: folder / "run"}, **limits)


def case(seed):
    """Returns what happened: each of these words, with a count."""
    random = np.random.default_rng(seed)
    (method, store), edit = WAYS[seed % len(WAYS)], EDITS[seed % len(EDITS)]
    kinds = {"Exact": ["algebra"], "BLEMO": ["solve", "black box"]}.get(
        method, ["solver", "solve", "black box", "linear", "algebra"]
    )
    numbers = random.uniform([0.3, 0, 0, 0], [0.95, 0.3, 0.3, 0.3]).tolist()
    model = Model(str(random.choice(kinds)), *numbers)
    edited = model.edited(edit, random)
    cap = 8 if store == "study" else int(random.choice([3, 8, 14]))
    found = collections.Counter()
    with tempfile.TemporaryDirectory() as root, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        folder, copy = Path(root, "stored"), Path(root, "copy")
        folder.mkdir()
        problem = model.problem()
        run(problem, method, store, folder, 8)
        shutil.copytree(folder, copy)
        try:
            run(problem if random.random() < 0.5 else model.problem(), method, store, copy, cap)
        except ValueError:
            found["unedited refused"] += 1
        try:
            result = run(edited.problem(), method, store, folder, cap)
        except ValueError as error:
            if "It was left as it is" not in str(error):
                raise
            return found + collections.Counter(["edit refused"])
    found["false rows"], found["false bounds"] = edited.falsehoods(result)
    found["edit resumed"], found["rows"] = 1, len(result.F)
    found["unchecked points"] = 0 if result.unchecked is None else len(result.unchecked.F)
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    faults = "false rows", "false bounds", "unedited refused"
    totals = collections.Counter(dict.fromkeys(faults, 0))
    for seed in itertools.islice(itertools.count(arguments.first_seed), arguments.runs):
        totals.update(found := case(seed))
        if any(found[fault] for fault in faults):
            print(f"seed {seed}: {dict(found)}", flush=True)
    print(*(f"{name}: {count:,}" for name, count in totals.items()), sep="\n")
    return int(any(totals[fault] for fault in faults))


if __name__ == "__main__":
    raise SystemExit(main())
