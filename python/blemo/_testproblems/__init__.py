"""The native test problems."""
