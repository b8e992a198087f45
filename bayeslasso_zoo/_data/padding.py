"""The few sizes that chains are compiled for, so that similar tables share a program."""

import numpy as np

# Beyond these, a fit takes far longer than its compilation.
_MOST_ROWS, _MOST_COLUMNS = 2**15, 64
_FEWEST_ROWS, _ROW_STEP, _WIDE_ROW_STEP, _COLUMN_STEP = 16, 128, 8, 4


def padded_rows(rows: int, wide: bool) -> int:
    """Powers of two, then even steps, then eight to each doubling. A wide problem's rows are far dearer."""
    if rows > _MOST_ROWS:
        return rows
    whole = 1 << (rows - 1).bit_length()
    step = _WIDE_ROW_STEP if wide else min(max(whole // 16, _ROW_STEP), max(whole, _FEWEST_ROWS))
    return rows + -rows % step


def spare_rows(rows: int) -> int:
    return padded_rows(rows, wide=False) - rows


def spare_columns(columns: int) -> int:
    return -columns % _COLUMN_STEP if columns < _MOST_COLUMNS else 0


def with_zeros(values: np.ndarray, *sizes: int) -> np.ndarray:
    """Grow the last axes to these sizes."""
    if (shape := values.shape[: -len(sizes)] + sizes) == values.shape:
        return values
    grown = np.zeros(shape, values.dtype)
    grown[tuple(map(slice, values.shape))] = values
    return grown


def to_powers_of_two(values: np.ndarray, *least: int) -> np.ndarray:
    """Grow the leading axes, to at least these sizes, with copies of the first entry."""
    sizes = [
        max(1 << (size - 1).bit_length(), floor) for size, floor in zip(values.shape, least, strict=False)
    ]
    padded = np.empty((*sizes, *values.shape[len(least) :]))
    padded[...] = values[(0,) * len(least)]
    padded[tuple(map(slice, values.shape))] = values
    return padded
