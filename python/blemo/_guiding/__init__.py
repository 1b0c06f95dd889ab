"""Descents that Hybrid takes turns with, where a problem has the shape for one."""
