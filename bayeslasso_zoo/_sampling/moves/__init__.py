"""Transitions that several priors or families share."""
