"""What users of costly models run today. Each gives the xu that it has asked, in order."""

import warnings

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.stats import qmc


def surrogate_loop(model, responses, seed):
    """A cubic radial basis function, and the best of 1,000 candidates for random weights."""
    random = np.random.default_rng(seed)
    low, high = np.transpose(model.bounds)
    size = len(low)
    points = list(qmc.LatinHypercube(size, seed=seed).random(size + 3))
    outputs = []
    while len(outputs) < responses:
        for point in points[len(outputs) :]:
            xu = low + point * (high - low)
            outputs.append([*model.values(xu), *model.misses(xu)])
        known = np.array(outputs)
        objectives = len(model.values(xu))
        weights = random.dirichlet(np.ones(objectives)) / np.ptp(known[:, :objectives], axis=0)

        def cost(rows, weights=weights, known=known, objectives=objectives):
            return rows[:, :objectives] @ weights + 1e3 * rows[:, objectives:].clip(0).sum(axis=1)

        near = points[cost(known).argmin()] + 0.15 * random.normal(size=(500, size))
        candidates = np.vstack([near.clip(0, 1), random.random((500, size))])
        gaps = np.linalg.norm(candidates[:, np.newaxis] - points, axis=2).min(axis=1)
        candidates = candidates[gaps > 0.01]
        predicted = RBFInterpolator(points, known, kernel="cubic")(candidates)
        points.append(candidates[cost(predicted).argmin()])
    return low + np.array(points[:responses]) * (high - low)


def optuna_gp(model, responses, seed):
    import optuna
    import torch

    torch.set_num_threads(1)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    asked = []

    def objective(trial):
        xu = np.array([trial.suggest_float(f"x{i}", *pair) for i, pair in enumerate(model.bounds)])
        asked.append(xu)
        trial.set_user_attr("misses", model.misses(xu).tolist())
        return model.values(xu).tolist()

    limits = {"constraints_func": lambda trial: trial.user_attrs["misses"]} if model.limits else {}
    sampler = optuna.samplers.GPSampler(seed=seed, deterministic_objective=True, **limits)
    directions = ["minimize"] * len(model.values(np.mean(model.bounds, axis=1)))
    optuna.create_study(directions=directions, sampler=sampler).optimize(objective, responses)
    return np.array(asked)
