"""Log and Choice: a maker picks a cable and a guarantee, and its customer how often to inspect."""

import numpy as np

import blemo

METALS = ["copper", "aluminium", "steel"]
PRICE = np.array([9.0, 3.0, 1.5])
WEAR = np.array([1.0, 2.5, 9.0])


def failures(design, interval):
    """A year, at an inspection every so many days."""
    metal, section = int(design[0]), design[1]
    return WEAR[metal] / section * interval[0] / 100


def customer(design, interval):
    penalty = design[2]
    return 365 / interval[0] + max(500 - penalty, 20) * failures(design, interval)


def maker(design, interval):
    cost = PRICE[int(design[0])] * design[1] + design[2] * failures(design, interval)
    return [np.log10(cost), np.log10(customer(design, interval))]


problem = blemo.Problem(
    blemo.Level(
        maker,
        [blemo.Choice(METALS), blemo.Choice([1.5, 2.5, 4, 6, 10, 16]), blemo.Log(0.1, 450)],
        names=["metal", "section", "guarantee"],
    ),
    blemo.Level(customer, [blemo.Log(1, 1000)], names=["days"]),
)

if __name__ == "__main__":
    result = blemo.minimize(problem, blemo.Hybrid(archive_size=100), seed=1)
    print("F1 and F2 are the logarithms of the maker's and of the customer's cost.")
    print(result)
    result.to_csv("cable.csv")
    result.plot("cable.png")
