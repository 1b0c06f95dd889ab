"""How a user states a problem."""
