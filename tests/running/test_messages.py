"""A message claims only what the run has observed."""

from dataclasses import dataclass

import numpy as np
import pytest

from blemo import Hybrid, Level, Problem, minimize
from blemo._proving.enclosure import Claims


@dataclass(frozen=True)
class Told:
    """A proof that says what it is told to."""

    verdict: tuple
    bound: float | None
    starts = np.empty((0, 2))

    def claims(self, rows):
        bound = None if self.bound is None else np.full(rows.shape[1], self.bound)
        return Claims(np.ones(len(rows), bool), bound, None, 0)

    def gap_so_far(self):
        return None

    def ending(self, _ending, _claims):
        return self.verdict


def run_with_proof(objectives, bounds, verdict, bound=None):
    class Proving(Hybrid):
        def _proof(self, _problem, _deadline):
            return Told(verdict, bound)

    problem = Problem(Level(objectives, [bounds]), Level(None, [(0, 1)], solve=lambda _xu: 0.5))
    return minimize(problem, Proving(max_generations=60, archive_size=10), seed=1)


@pytest.mark.parametrize("objectives", [lambda u, x: u[0], lambda u, x: [u[0], -u[0]]])
def test_a_proofs_ray_is_reported_and_leaves_no_single_optimum(objectives):
    result = run_with_proof(objectives, (0, 1), ("unbounded", "x grows without end"))
    assert result.message == (
        "Unbounded: the leader's (upper level) objective is unbounded; true responses bear out a "
        "ray along which x grows without end."
    )
    assert result.success == (result.F.shape[1] > 1)


def test_a_far_variable_does_not_overrule_a_proof():
    def run(*proof):
        return run_with_proof(lambda u, x: -u[0], (0, None), *proof)

    assert run(("converged", None)).message.startswith("Unbounded")
    proved, bounded = run(("proved", None), -1e40), run(("converged", None), -1e40)
    assert (proved.message, len(proved.F)) == ("Proved optimal.", 1)
    assert bounded.success
    assert "Unbounded" not in bounded.message
