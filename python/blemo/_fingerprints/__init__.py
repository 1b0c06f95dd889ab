"""Tells whether a model is the one that stored work or compiled code was made for."""
