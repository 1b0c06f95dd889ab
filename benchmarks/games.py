"""Markets with a leading firm and Cournot rivals, with their closed forms."""

import numpy as np
from scipy.optimize import minimize_scalar

from blemo import Level, Nash, Problem


class Linear:
    """The price is `choke` less all output. The leader's unit cost is `own`."""

    def __init__(self, costs, own=10.0, choke=100.0):
        self.costs, self.own, self.choke = np.array(costs, dtype=float), own, choke

    def price(self, total):
        return self.choke - total

    def rivals(self, lead):
        """Their equilibrium. The dearest drop out, one by one."""
        for count in range(len(self.costs), 0, -1):
            active = np.sort(self.costs)[:count]
            price = (self.choke - lead + active.sum()) / (count + 1)
            if price >= active[-1]:
                return np.maximum(price - self.costs, 0)
        return 0 * self.costs

    def problem(self, bounds=(0, 100), **options):
        def firm(i, cost):
            def profit(u, x):
                return (self.price(u[0] + x.sum(axis=0)) - cost) * x[i]

            return Level(profit, [bounds], maximize=True)

        def lead(u, x):
            return (self.price(u[0] + x.sum(axis=0)) - self.own) * u[0]

        followers = Nash([firm(i, cost) for i, cost in enumerate(self.costs)])
        return Problem(Level(lead, [bounds], maximize=True), followers, **options)

    def optimum(self, bounds=(0, 100)):
        """The leader's best profit, by a grid and then Brent's method on the closed form."""

        def loss(lead):
            return -(self.price(lead + self.rivals(lead).sum()) - self.own) * lead

        grid = np.linspace(*bounds, 2001)
        best = np.argmin([loss(lead) for lead in grid])
        near = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
        found = minimize_scalar(loss, bounds=near, options={"xatol": 1e-12})
        # At a kink Brent's method stops short, so its neighbourhood is searched once more.
        fine = np.clip(found.x + np.linspace(-1e-5, 1e-5, 20_001) * (found.fun != 0), *bounds)
        return -min(found.fun, *map(loss, fine[:: 1 if len(self.costs) < 8 else 100]))


class Isoelastic(Linear):
    """Buyers spend `choke` in all, whatever the price."""

    def price(self, total):
        return self.choke / total

    def rivals(self, lead):
        """A firm makes total (1 - cost total / choke), and these must add up."""
        for count in range(len(self.costs), 0, -1):
            active = np.sort(self.costs)[:count]
            a, b = active.sum() / self.choke, count - 1
            total = (b + np.sqrt(b**2 + 4 * a * lead)) / (2 * a)
            if self.choke / total >= active[-1]:
                return np.maximum(total * (1 - self.costs * total / self.choke), 0)
        return 0 * self.costs


def cournot(firms, seed):
    """Costs so close that all the firms stay in the market."""
    return Linear(np.random.default_rng(seed).uniform(10, 11, firms), own=10.0)
