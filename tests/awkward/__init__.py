"""Awkward but ordinary input, on every family, prior and entry point that it can reach."""
