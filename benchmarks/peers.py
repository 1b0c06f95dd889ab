"""What users would run instead: the NSGA-II of pygmo and of pymoo, and pymoo nested by hand."""

import time

import moocore
import numpy as np
import pygmo
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pymoo.problems import get_problem

SIZE = 40
GENERATIONS = 40


def pygmo_nsga2(variables, runs=60):
    """A measurement of the seconds per evaluation on ZDT1, which pygmo has in C++."""
    problem = pygmo.problem(pygmo.zdt(1, variables))

    def measure(seed):
        algorithm = pygmo.algorithm(
            pygmo.nsga2(gen=GENERATIONS, cr=0.9, eta_c=15, m=0.1, eta_m=20, seed=seed)
        )
        populations = [pygmo.population(problem, SIZE, seed=seed + i) for i in range(runs)]
        started = time.perf_counter()
        for population in populations:
            algorithm.evolve(population)
        return (time.perf_counter() - started) / (runs * SIZE * GENERATIONS)

    return measure


def pymoo_nsga2(variables):
    problem = get_problem("zdt1", n_var=variables)

    def measure(seed):
        started = time.perf_counter()
        _search(problem, GENERATIONS, seed)
        return (time.perf_counter() - started) / (SIZE * GENERATIONS)

    return measure


def _search(problem, generations, seed):
    algorithm = NSGA2(pop_size=SIZE, eliminate_duplicates=False)
    return minimize(problem, algorithm, ("n_gen", generations), seed=seed)


class _Follower(Problem):
    def __init__(self, level, xu):
        low, high = np.transpose(level.bounds)
        super().__init__(n_var=len(low), n_obj=2, n_ieq_constr=1, xl=low, xu=high)
        self.level, self.leader = level, xu

    def _evaluate(self, x, out):
        arguments = np.tile(self.leader, (len(x), 1)).T, x.T
        out["F"] = np.transpose(self.level.objectives(*arguments))
        out["G"] = -np.transpose(self.level.ge(*arguments))


class _Leader(Problem):
    """Each xu gets a whole lower run. All its responses are archived, and one stands for it."""

    def __init__(self, problem, seed):
        low, high = np.transpose(problem.upper.bounds)
        super().__init__(n_var=len(low), n_obj=2, xl=low, xu=high)
        self.problem, self.random = problem, np.random.default_rng(seed)
        self.archive = np.empty((0, 2))

    def _evaluate(self, x, out):
        out["F"] = np.array([self._respond(xu) for xu in x])

    def _respond(self, xu):
        upper, follower = self.problem.upper, _Follower(self.problem.lower, xu)
        responses = _search(follower, GENERATIONS, int(self.random.integers(2**31))).X
        if responses is None:
            return [1e6, 1e6]
        arguments = np.tile(xu, (len(responses), 1)).T, responses.T
        values = np.transpose(upper.objectives(*arguments))
        values = values[np.min(upper.ge(*arguments), axis=0) >= 0]
        if len(values) == 0:
            return [1e6, 1e6]
        self.archive = moocore.filter_dominated(np.vstack([self.archive, values]))
        return self.random.choice(moocore.filter_dominated(values))


def nested_pymoo(problem, front, seed, size=20, generations=8):
    """The best IGD that it reaches, and the seconds to that. For problems shaped like problem 1."""
    leader, progress = _Leader(problem, seed), []
    started = time.perf_counter()

    def note(_algorithm):
        progress.append((moocore.igd(leader.archive, ref=front), time.perf_counter() - started))

    minimize(leader, NSGA2(pop_size=size), ("n_gen", generations), seed=seed, callback=note)
    return min(progress)
