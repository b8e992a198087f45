"""Fit a model to a table and print its summary."""

import argparse
import dataclasses
from pathlib import Path
from typing import Any

from .. import families
from .._api.catalogue import resolve_family
from .._api.fit import fit
from .._configs.fit import present
from .._configs.sources import formula_for
from . import _shared


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "data", metavar="FILE-OR-EXAMPLE", help="a CSV, TSV, xlsx or Parquet file, or an example"
    )
    parser.add_argument("--formula", help="default: the column y, or else the last one, on all the others")
    parser.add_argument(
        "--family", default="gaussian", help="a name, or as in 'quantile(q=0.9)'; default: gaussian"
    )
    parser.add_argument("--event", metavar="VALUE", help="the event, in a binary response or a Cox status")
    parser.add_argument(
        "--best",
        choices=("highest", "lowest"),
        help="the number that marks the favourite; 'lowest' for ranks",
    )
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="write summary.csv, fit.nc and report.html here"
    )
    parser.add_argument("--unpenalized", nargs="+", metavar="TERM", help="terms that the prior leaves alone")
    parser.add_argument("--weights", metavar="COLUMN", help="how many times each row counts")
    parser.add_argument("--missing", choices=("drop", "raise"), default="drop", help="default: drop")
    _shared.add_sampling_options(parser)
    _shared.add_reading_options(parser)


def _family(arguments: argparse.Namespace) -> Any:
    family: Any = resolve_family(_shared.with_parameters("--family", arguments.family, families))
    given = {name: value for name in ("event", "best") if (value := getattr(arguments, name)) is not None}
    if foreign := sorted(given.keys() - {field.name for field in dataclasses.fields(family)}):
        raise ValueError(f"--{foreign[0]} has no meaning for the {family.name} family: see --family")
    return dataclasses.replace(family, **given) if given else family


def run(arguments: argparse.Namespace) -> None:
    table = _shared.read(arguments.data, arguments)
    if out := arguments.out:
        out.mkdir(parents=True, exist_ok=True)
    formula = formula_for(table, arguments.formula)
    options = _shared.sampling_options(arguments) | {"family": _family(arguments)}
    options |= {name: getattr(arguments, name) for name in ("unpenalized", "weights", "missing")}
    print(present(fit(formula, table, **options), out))
