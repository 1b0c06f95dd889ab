"""Both levels as one program, for any solver."""
