"""Our own solvers, for followers that are linear, convex, or large and smooth."""
