"""The usual words for an event and for its absence."""

import re

from .._data.spellings import level_key

_EVENT = (
    "yes|y|true|t|event|case|positive|pos|+|present|detected|occurred|observed|win|won|ja|oui|si|"
    "sí|sim|dead|death|died|deceased|expired|killed|fatal|relapse|relapsed|recurrence|recurred|"
    "progression|progressed|ill|sick|disease|diseased|infected|affected|abnormal|malignant|default|"
    "defaulted|churn|churned|fraud|spam"
)
_ABSENCE = (
    "no|n|false|f|none|control|loss|lose|lost|negative|neg|-|absent|nein|non|não|alive|living|live|"
    "lived|survived|survivor|surviving|censored|censor|censoring|cnsr|well|healthy|normal|benign|"
    "retained|ham"
)
_SUCCESS = "success|successful|succeeded|pass|passed"
_FAILURE = "failure|fail|failed"
_NEGATION = re.compile(r"(?:no|not|non|never|without|did not) (.+)|(?:non|un)(.+)|(.+?) ?free")


def leaning(word: str, *, failure_is_event: bool = False) -> int:
    """1 for a word that marks an event, -1 for one that marks its absence, and otherwise 0."""
    plain, success = _plain(word), -1 if failure_is_event else 1
    for words, sign in ((_EVENT, 1), (_ABSENCE, -1), (_SUCCESS, success), (_FAILURE, -success)):
        if plain in words.split("|"):
            return sign
    denied = _denied(plain)
    return 0 if denied is None else -leaning(denied, failure_is_event=failure_is_event)


def leanings(first: str, second: str, *, failure_is_event: bool = False) -> tuple[int, int]:
    """Those of a pair, in which an unknown word beside its own denial is the event."""
    one, other = (leaning(word, failure_is_event=failure_is_event) for word in (first, second))
    if one == other == 0:
        other = (_denied(_plain(first)) == _plain(second)) - (_denied(_plain(second)) == _plain(first))
        one = -other
    return one, other


def _plain(word: str) -> str:
    """Without case, a code in front as in "1:DECEASED", or the marks that join words."""
    return re.sub(r"(?<=\w)[_.-](?=\w)", " ", re.sub(r"^\d+ ?[:=] ?", "", level_key(word)))


def _denied(plain: str) -> str | None:
    match = _NEGATION.fullmatch(plain)
    return match and "".join(match.groups(""))
