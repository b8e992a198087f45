"""The chain driver, coefficient draws, moves, and the bridges to NumPyro."""
