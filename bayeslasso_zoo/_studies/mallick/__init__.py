"""Mallick and Yi (2014), "A new Bayesian lasso", Statistics and Its Interface 7, 571-582."""

from ..study import Study
from . import general, prediction, real_data, selection

STUDIES: list[Study] = [*prediction.STUDIES, *selection.STUDIES, *general.STUDIES, *real_data.STUDIES]
