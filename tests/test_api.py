"""What was released keeps working, and the reference lists all of it."""

import re
from pathlib import Path

import pytest

from .surface import COMMAND, broken_promises, keeps_working, recorded, surface

DOCS = Path(__file__).parents[1] / "docs"


def test_nothing_public_is_removed_or_changed_incompatibly():
    assert broken_promises() == []


def test_additions_are_recorded():
    assert surface() == recorded(), "supported for ever once released; if meant, run python -m tests.surface"


@pytest.mark.parametrize(
    ("new", "allowed"),
    [
        ("(a, b=1, *, c=2, d=3)", True),
        ("(a=0, b=1, c=2)", True),
        ("(a, b=1)", False),
        ("(a, b=1, *, c=3)", False),
        ("(a, b=1, *, c)", False),
        ("(a, *, b=1, c=2)", False),
        ("(a, d=0, b=1, *, c=2)", False),
        ("(z, b=1, *, c=2)", False),
        ("(a, b=1, *, c=2, d)", False),
        ("", False),
        (None, False),
    ],
)
def test_what_counts_as_compatible(new, allowed):
    assert keeps_working("(a, b=1, *, c=2)", new) == allowed


def documented():
    """The first column of the reference's tables. Under a heading in code, names belong to that owner."""
    owner = ""
    for line in (DOCS / "api.md").read_text("utf-8").splitlines():
        if line.startswith("#"):
            owner = "".join(f"{name}." for name in re.findall(r"`(.+?)`", line))
        elif line.startswith("| `"):
            first, second = line.split(" | ")[:2]
            yield from (owner + entry for entry in re.findall(r"`(.+?)`", first))
            if string_name := re.fullmatch(r'`(".+")`', second):
                yield f"{owner}{first[3:].partition('(')[0]} as {string_name[1]}"


def test_the_reference_matches_the_code():
    in_python = {name + signature for name, signature in surface().items() if not name.startswith(COMMAND)}
    assert set(documented()) == in_python


def test_the_manual_names_every_command_and_flag():
    manual = "".join(page.read_text("utf-8") for page in DOCS.glob("*.md"))
    wanted = {name.split()[2] if "--" in name else name for name in surface() if name.startswith(COMMAND)}
    assert [name for name in sorted(wanted) if name not in manual] == []
