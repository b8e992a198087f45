"""Naughton (2018): priors on R^2 for linear and logistic regression, and the rank-ordered probit."""

from . import linear, logistic, ranks, real_data

STUDIES = [*linear.STUDIES, *real_data.STUDIES, *logistic.STUDIES, *ranks.STUDIES]
