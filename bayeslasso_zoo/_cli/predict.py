"""Predict the rows of a table from a saved fit, mode or path."""

import argparse
import sys
from pathlib import Path

import pandas as pd

from .._api.load import load
from .._atomic import replacing
from .._csv import write_csv
from .._results.fit import Fit
from . import _shared


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="FIT", help="a saved fit, such as fit.nc")
    parser.add_argument("data", metavar="FILE-OR-EXAMPLE", help="the rows to predict")
    parser.add_argument("--interval", choices=("credible", "predictive"))
    parser.add_argument("--level", type=float, default=0.95, help="default: 0.95")
    parser.add_argument("--scale", choices=("response", "link"), help="default: response")
    parser.add_argument("--unseen", choices=("raise", "nan"), help="for an unseen level; default: raise")
    parser.add_argument("--out", type=Path, metavar="FILE", help="write the CSV here, not to standard output")
    _shared.add_reading_options(parser)


def run(arguments: argparse.Namespace) -> None:
    model, table = load(arguments.model), _shared.read(arguments.data, arguments)
    if arguments.interval and not isinstance(model, Fit):
        raise ValueError(f"intervals need a sampled fit, and {arguments.model} holds a point estimate")
    options = {"interval": arguments.interval, "level": arguments.level} if arguments.interval else {}
    if arguments.unseen == "nan" or arguments.scale == "link":
        if not isinstance(model, Fit):
            raise ValueError(f"--scale and --unseen need a sampled fit, unlike {arguments.model}")
        options |= {"scale": arguments.scale or "response", "unseen": arguments.unseen or "raise"}
    predicted = pd.DataFrame(model.predict(table, **options)).set_axis(table.index).rename_axis("row")
    if isinstance(predicted.columns, pd.MultiIndex):
        predicted.columns = [f"{statistic}[{name}]" for statistic, name in predicted.columns]
    elif isinstance(predicted.columns, pd.RangeIndex):
        several = predicted.shape[1] > 1
        predicted.columns = (
            [f"mean[{name}]" for name in model.family.predicted_outcomes()] if several else ["mean"]
        )
    if arguments.out is None:
        write_csv(predicted, sys.stdout)
    elif arguments.out.exists() and not arguments.out.is_file() and not arguments.out.is_dir():
        write_csv(predicted, arguments.out)  # a pipe or a device cannot be replaced
    else:
        with replacing(arguments.out) as temporary:
            write_csv(predicted, temporary)
