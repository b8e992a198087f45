"""Options and file handling that several commands have in common."""

import argparse
import ast
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd

from .. import priors
from .._configs.options import SCHEDULE, read_part
from .._configs.sources import READING, find


def add_sampling_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--prior",
        help="a name from the list command, or as in 'horseshoe(slab=2)'; default: the family's own",
    )
    parser.add_argument("--sampler", default="auto", help="default: auto")
    for name, default in SCHEDULE.items():
        parser.add_argument(f"--{name}", type=int, default=default, metavar="N", help=f"default: {default}")
    parser.add_argument(
        "--until-converged",
        action=argparse.BooleanOptionalAction,
        help="run on until the diagnostics pass; default: yes, unless --draws, --warmup or --thin is changed",
    )


def sampling_options(arguments: argparse.Namespace) -> dict[str, Any]:
    options = {name: getattr(arguments, name) for name in ("family", "sampler", *SCHEDULE, "until_converged")}
    return options | {"prior": arguments.prior and with_parameters("--prior", arguments.prior, priors)}


def with_parameters(flag: str, text: str, module: ModuleType) -> Any:
    """A name as it is, or the instance that ``name(key=value, ...)`` describes. Nothing is run."""
    name, bracket, rest = text.partition("(")
    if not bracket:
        return text
    try:
        match ast.parse(f"_({rest}", mode="eval").body:
            case ast.Call(func=ast.Name(), args=[], keywords=given):
                values = {item.arg: _literal(item.value) for item in given if item.arg not in (None, "name")}
                if len(values) < len(given):
                    raise ValueError
            case _:
                raise ValueError
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        raise ValueError(
            f"cannot read {flag} {text!r}: write name(key=value, ...), with each key once, and values that "
            "are numbers, words or lists of them, as in 'horseshoe(slab=2)'"
        ) from None
    return read_part(flag, {"name": name.strip()} | values, module).instance


def _literal(node: ast.expr) -> Any:
    """A shell strips quotes, so a bare word is text."""
    match node:
        case ast.Name(id=word):
            return {"true": True, "false": False}.get(word, word)
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return [_literal(item) for item in items]
    return ast.literal_eval(node)


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading files", "needed only where a file is ambiguous")
    group.add_argument("--encoding", help="such as cp1250")
    group.add_argument("--delimiter", help="the character between fields, or 'tab'")
    group.add_argument("--decimal", choices=(".", ","), help="the decimal mark")
    group.add_argument("--sheet", help="the name of a workbook's sheet")


def read(source: str, arguments: argparse.Namespace) -> pd.DataFrame:
    return find(source, Path(), {name: getattr(arguments, name) for name in READING}).read()
