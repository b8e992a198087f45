"""Correlated binary outcomes (Dai 2012)."""
