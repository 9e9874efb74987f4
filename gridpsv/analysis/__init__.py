"""Models against recordings: comparing and fitting."""
