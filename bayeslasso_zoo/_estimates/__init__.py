"""Modes and penalised paths, for any loss of one linear predictor."""
