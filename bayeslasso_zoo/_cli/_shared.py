"""Options and file handling that several commands have in common."""

import argparse
from pathlib import Path
from typing import Any

import pandas as pd

from .._configs.options import SCHEDULE
from .._configs.sources import READING, find


def add_sampling_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--prior", help="see the list command; default: the family's own")
    parser.add_argument("--sampler", default="auto", help="default: auto")
    for name, default in SCHEDULE.items():
        parser.add_argument(f"--{name}", type=int, default=default, metavar="N", help=f"default: {default}")
    parser.add_argument(
        "--until-converged",
        action=argparse.BooleanOptionalAction,
        help="run on until the diagnostics pass; default: yes, unless --draws, --warmup or --thin is changed",
    )


def sampling_options(arguments: argparse.Namespace) -> dict[str, Any]:
    return {
        name: getattr(arguments, name)
        for name in ("family", "prior", "sampler", *SCHEDULE, "until_converged")
    }


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading files", "needed only where a file is ambiguous")
    group.add_argument("--encoding", help="such as cp1250")
    group.add_argument("--delimiter", help="the character between fields, or 'tab'")
    group.add_argument("--decimal", choices=(".", ","), help="the decimal mark")
    group.add_argument("--sheet", help="the name of a workbook's sheet")


def read(source: str, arguments: argparse.Namespace) -> pd.DataFrame:
    return find(source, Path(), {name: getattr(arguments, name) for name in READING}).read()
