"""The coefficients that the shrinkage prior leaves alone, in every family."""
