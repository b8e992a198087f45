"""Recognise numbers in text: with either decimal mark, in groups of thousands, as amounts or as codes."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Any, NamedTuple

DECIMAL_MARKS = (".", ",")

_TYPOGRAPHY = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"}
    | {chr(wide): chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}
)


def _number_pattern(decimal: str) -> re.Pattern[str]:
    point, group = re.escape(decimal), "[, ']" if decimal == "." else "[. ']"
    lakhs = r"[1-9]\d?(?:,\d\d)+,\d{3}|" if decimal == "." else ""
    whole = rf"(?:{lakhs}[1-9]\d{{0,2}}(?:{group}\d{{3}})+|\d+)"
    return re.compile(
        rf"[+-]?(?:(?:{whole}(?:{point}\d*)?|{point}\d+)(?:e[+-]?\d+)?|inf(?:inity)?)", re.I | re.A
    )


_NUMBER = {mark: _number_pattern(mark) for mark in DECIMAL_MARKS}
_PLAIN = {".": str.maketrans("", "", " ',"), ",": str.maketrans(",", ".", " '.")}
_SIGNED = re.compile(r"([+-]?) ?([^\w\s.,+-]?) ?([+-]?[\d.,](?:[\d.,' ]*[\d.])?) ?([^\w\s.,]?)")
# Accounts write a negative as (5) or 5-.
_OWED = re.compile(r"\((.+)\)|(.+)-")
# Where these are written, a comma never marks decimals.
_POINT_UNITS = ("", "%", "$", "\u00a3", "\u00a5", "\u20b9")


def number_in(text: str, decimal: str) -> float | None:
    text = text.translate(_TYPOGRAPHY)
    return float(text.translate(_PLAIN[decimal])) if _NUMBER[decimal].fullmatch(text) else None


def are_codes(numerals: Iterable[Any]) -> bool:
    """Whether these numbers, as they were written, are labels: digits alone, some with a leading zero."""
    padded = False
    for numeral in numerals:
        text = str(numeral).strip().removesuffix(".0") if not isinstance(numeral, str) else numeral.strip()
        if not (text.isascii() and text.isdigit()):
            return False
        padded |= len(text) > 1 and text[0] == "0"
    return padded


class Amount(NamedTuple):
    """A number as people write it, such as ``$1,200``, ``10 %`` or ``1,5``."""

    unit: str
    """A percent or currency sign, or nothing."""
    readings: dict[str, float]
    """Its value under each decimal mark that fits."""


def plain_amount(number: float) -> Amount | None:
    """A cell that is a number already, among others that are text."""
    return None if math.isnan(number) else Amount("", dict.fromkeys(DECIMAL_MARKS, float(number)))


def amount_in(text: str) -> Amount | None:
    text = text.translate(_TYPOGRAPHY).strip()
    owed = _OWED.fullmatch(text)
    if not (match := _SIGNED.fullmatch((owed[1] or owed[2]) if owed else text)):
        return None
    sign, before, digits, after = match.groups()
    unit = before + after
    is_money = len(unit) == 1 and unicodedata.category(unit) == "Sc"
    if (owed and sign) or not (is_money or unit in ("", "%")):
        return None
    exponent = "e-2" if unit == "%" else ""
    readings = {mark: number_in(("-" if owed else sign) + digits + exponent, mark) for mark in DECIMAL_MARKS}
    fitting = {mark: value for mark, value in readings.items() if value is not None}
    return Amount(unit, fitting) if fitting else None


def read_amounts(amounts: dict[str, Amount]) -> tuple[dict[str, float], str]:
    """The values of one column's amounts, and the text that best shows how they were read."""
    units = {amount.unit: text for text, amount in amounts.items() if any(amount.readings.values())}
    if len(units.keys() - {""}) > 1 or {"", "%"} <= units.keys():
        first, second, *_ = (units[unit] for unit in sorted(units, reverse=True))
        raise ValueError(f"mixes units, as in {first!r} and {second!r}: write all its values in one")
    marks = [mark for mark in DECIMAL_MARKS if all(mark in amount.readings for amount in amounts.values())]
    if not marks:
        first, second = (
            next(text for text, amount in amounts.items() if mark not in amount.readings)
            for mark in DECIMAL_MARKS
        )
        raise ValueError(
            f"mixes decimal marks, as in {first!r} and {second!r}: write all its values with one"
        )
    unclear = [text for text, amount in amounts.items() if len(set(amount.readings.values())) > 1]
    if unclear and len(marks) > 1 and not units.keys() <= set(_POINT_UNITS):
        raise ValueError(
            f"has {unclear[0]!r}, which could have a decimal mark or a thousands separator: "
            "write it as a plain number"
        )
    dressed = [text for text in amounts if not re.fullmatch(r"-?[0-9.]+", text)]
    example = next(iter([text for text in dressed if text in unclear] or dressed or amounts))
    return {text: amount.readings[marks[0]] for text, amount in amounts.items()}, example
