"""A subproblem in SCIP, with what SCIP must be told of the followers."""
