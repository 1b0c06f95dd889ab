"""Tuning a logistic regression with 200 weights, from its gradient alone.

The follower fits the weights to the training data. Half of the features are mostly noise, and each
half has a penalty of its own. The leader picks the two penalties' logarithms, for a low loss on
held-out data and small weights.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.special import expit

import blemo

FEATURES = 200
GROUP = np.arange(FEATURES) * 2 // FEATURES

random = np.random.default_rng(0)
truth = random.normal(size=FEATURES) * np.array([0.3, 0.03])[GROUP]
features = random.normal(size=(2, 400, FEATURES))
labels = np.where(random.random((2, 400)) < expit(features @ truth), 1, -1)
train, held = labels[..., np.newaxis] * features  # A positive product with the weights is right.


def training_loss(xu, weights):
    return np.logaddexp(0, -(train @ weights)).sum() + 10 ** xu[GROUP] @ weights**2


def gradient(xu, weights):
    return 2 * 10 ** xu[GROUP] * weights - expit(-(train @ weights)) @ train


def held_out_loss_and_size(xu, weights):
    return [np.logaddexp(0, -(held @ weights)).mean(), np.linalg.norm(weights)]


problem = blemo.Problem(
    upper=blemo.Level(held_out_loss_and_size, [(-1, 3)] * 2, names=["signal", "noise"]),
    lower=blemo.Level(training_loss, [(None, None)] * FEATURES, jac=gradient),
)

if __name__ == "__main__":
    result = blemo.minimize(problem, seed=1, max_responses=400)
    print(result)

    loss, size = result.F.T
    _, (above, below) = plt.subplots(2, sharex=True)
    above.plot(size, loss, "o", markersize=3)
    above.set(ylabel="held-out loss")
    below.plot(size, 10**result.xu, "o", markersize=3, label=result.xu_names)
    below.set(xlabel="length of the weights", ylabel="penalty", yscale="log")
    below.legend()
    plt.savefig("model_fitting.png", bbox_inches="tight")
