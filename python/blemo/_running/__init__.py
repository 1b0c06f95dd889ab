"""Running a solver, and checking its answers."""
