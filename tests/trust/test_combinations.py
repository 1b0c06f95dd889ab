"""A slice of the differential tester. A search may miss a response, but a solver's row is true."""

import pytest

from differential import run


@pytest.mark.parametrize(
    "seed", [*range(24), *(pytest.param(s, marks=pytest.mark.thorough) for s in range(24, 150))]
)
def test_no_false_proof_and_no_wrong_discrete_front(seed):
    record = run(seed)
    assert not record["falsely proved"], record
    assert not record["off its front"], record
