"""What a family can tell from the draws about why a fit is hard."""

from typing import NamedTuple


class Obstacle(NamedTuple):
    message: str
    """The cause and its remedy, in whole sentences."""
    decisive: bool
    """Whether it spoils the fit however long the chains run. Otherwise it only explains slow mixing."""
