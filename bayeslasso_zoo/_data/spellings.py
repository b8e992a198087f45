"""Tell when two pieces of text are one level, typed in different ways."""

import unicodedata

_SHORT_WORDS = frozenset({"no", "ja", "si", "sí", "sì", "da", "ne", "ok", "on", "up"})


def level_key(text: str) -> str:
    """Equal for the spellings of one level, which differ in case, spacing, Unicode form or a full stop."""
    return unicodedata.normalize("NFC", _tidy(text).casefold())


def merging_key(text: str) -> str:
    """Like `level_key`, but a code of one or two letters keeps its case: AA and Aa are two genotypes."""
    tidy, key = _tidy(text), level_key(text)
    return tidy if sum(map(str.isalpha, tidy)) <= 2 and key not in _SHORT_WORDS else key


def usual_spellings(counts: dict[str, int]) -> list[str]:
    """The commonest spelling of each level. In a tie the tidier one wins, and then lower case."""
    ranked = sorted(counts, key=lambda text: (counts[text], text == _tidy(text), text))
    return list({merging_key(text): text for text in ranked}.values())


def _tidy(text: str) -> str:
    if not text.isascii():
        # NFKC on every letter would also turn a superscript or a fraction into plain digits.
        narrow = (
            unicodedata.normalize("NFKC", letter) if "\uff00" <= letter <= "\uffef" else letter
            for letter in text.replace("\u2019", "'")
            if unicodedata.category(letter) != "Cf"
        )
        text = unicodedata.normalize("NFC", "".join(narrow))
    text = " ".join(text.split())
    return text.rstrip(".\u3002 ") or text
