"""Goodwill: a city pays a bonus to a contractor, who weighs its own profit against its effort."""

import blemo


def contractor(bonus, quality):
    """Any quality from 0 up to the most profitable one is Pareto-optimal."""
    return [bonus[0] * quality[0] - quality[0] ** 2, quality[0]]


def defects(quality):
    return (1 - quality[0]) ** 2


def spending(bonus, quality):
    return bonus[0] * quality[0]


follower = blemo.Level(contractor, [(0, 1)], maximize=[True, False], names=["quality"])
hopeful = blemo.Problem(
    blemo.Level(lambda u, x: [spending(u, x), defects(x)], [(0, 2)], names=["bonus"]),
    follower,
    vectorized=True,
)
# With a floor in the contract, which the city must enforce, even the worst answer is of some use.
wary = blemo.Problem(
    blemo.Level(
        lambda u, x: spending(u, x) + 3 * defects(x) + 2 * u[1] ** 2,
        [(0, 2), (0, 1)],
        names=["bonus", "floor"],
    ),
    blemo.Level(contractor, [(0, 1)], ge=lambda u, x: x[0] - u[1], maximize=[True, False]),
    vectorized=True,
    pessimistic=True,
)

if __name__ == "__main__":
    result = blemo.minimize(hopeful, blemo.Hybrid(archive_size=60), seed=1)
    print("F1 is the spending, and F2 the defects.")
    print(result)
    result.plot("contractor.png", kind="front", worst_case=blemo.worst_case(hopeful, result.xu))

    safe = blemo.minimize(wary, seed=1, max_lower_evals=300_000)
    print(f"A pessimist sets a bonus of {safe.xu[0, 0]:.3f} and a floor of {safe.xu[0, 1]:.3f}.")
