"""Spreads work over an executor's threads, processes or cluster."""
