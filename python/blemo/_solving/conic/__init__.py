"""Convex problems from CVXPY, by Clarabel."""
