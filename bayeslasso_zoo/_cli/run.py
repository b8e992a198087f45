"""Run the fit, batch or study that a TOML file describes, resuming where an earlier run stopped."""

import argparse
import sys
from pathlib import Path

from .. import _configs


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", type=Path, metavar="CONFIG", help="a TOML file")
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: NAME-results, beside NAME.toml")
    parser.add_argument("--data", type=Path, metavar="DIR", help="the folder that holds the data files")
    parser.add_argument("--quick", action="store_true", help="a short trial, saved apart from full results")
    parser.add_argument("--replicates", type=int, metavar="N", help="of each setting of a study")
    parser.add_argument("--draws", type=int, metavar="N", help="per chain, in every fit")
    parser.add_argument("--warmup", type=int, metavar="N", help="iterations to discard, in every fit")


def run(arguments: argparse.Namespace) -> int:
    work = _configs.load(
        arguments.config,
        out=arguments.out,
        data=arguments.data,
        quick=arguments.quick,
        replicates=arguments.replicates,
        draws=arguments.draws,
        warmup=arguments.warmup,
    )
    try:
        report = work.run()
    except KeyboardInterrupt:
        print("interrupted: the same command resumes from what was saved", file=sys.stderr)
        raise
    if arguments.quick:
        print("QUICK: short chains, which only show that the config runs")
    print(report.text, f"results are in {report.folder}", sep="\n")
    for level, messages in (("warning", report.warnings), ("error", report.errors)):
        for message in messages:
            print(f"{level}: {message}", file=sys.stderr)
    return 1 if report.errors else 0
