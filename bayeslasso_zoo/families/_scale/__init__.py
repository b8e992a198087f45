"""Numeric responses whose errors are not normal, but are sigma times a normal with a latent weight."""
