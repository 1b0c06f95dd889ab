"""Proofs for algebraic problems: both levels as one program, which SCIP solves."""
