"""Keeps the follower's answers in a file, and takes them up again."""
