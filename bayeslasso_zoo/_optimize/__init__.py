"""Solvers. They know a loss and a penalty only by their methods."""
