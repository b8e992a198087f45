"""How a result owns up to the rows that were left out of it."""

from collections.abc import Mapping

from .._data.lost import LostRows
from .._errors import listing

_MOST_PROBLEMS = 5


def lost_lines(lost: LostRows | None) -> list[str]:
    """One line for a heading, or none."""
    if lost is None:
        return []
    return [f"{lost.count:,} of {lost.total:,} rows dropped for missing values in {listing(lost.columns)}"]


def lost_by_problem(losses: Mapping[int, LostRows | None]) -> list[str]:
    """Lines for a batch, from the problems that lost the largest share."""
    found = {position: lost for position, lost in losses.items() if lost}
    worst = sorted(found, key=lambda position: -found[position].count / found[position].total)
    lines = [f"problem {position}: {lost_lines(found[position])[0]}" for position in worst[:_MOST_PROBLEMS]]
    rest = len(worst) - len(lines)
    return [*lines, f"and {rest:,} more with dropped rows: see the warnings"] if rest else lines


def loss_of_most(lost: LostRows | None) -> str | None:
    """Why a fit that lost most of its rows should not be trusted."""
    if lost is None or 2 * lost.count <= lost.total:
        return None
    return (
        f"Most of the table was not used: {lost_lines(lost)[0]}. The rest may not be typical, so leave "
        "out the emptiest columns, or fill them in."
    )
