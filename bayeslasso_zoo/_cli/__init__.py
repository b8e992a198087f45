"""The ``bayeslasso-zoo`` command. Each subcommand is a module with `configure` and `run`."""

import argparse
import io
import sys
import warnings
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

from .._errors import SamplingError
from .._optimize.descent import Stalled
from . import bracket, cache, fit, listing, predict, run

_COMMANDS = {"fit": fit, "predict": predict, "run": run, "bracket": bracket, "list": listing, "cache": cache}


def _show_warning(message: Any, *details: Any, **more: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="bayeslasso-zoo", description="Bayesian shrinkage regression.")
    parser.add_argument("--version", action="version", version=version("bayeslasso-zoo"))
    commands = parser.add_subparsers(dest="command", required=True)
    for name, module in _COMMANDS.items():
        module.configure(commands.add_parser(name, help=module.__doc__, description=module.__doc__))
    arguments = parser.parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(
            errors="backslashreplace"
        )  # a name that the console cannot show loses no result
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            return _COMMANDS[arguments.command].run(arguments) or 0
        except BrokenPipeError:
            return 1
        except (ValueError, OSError, SamplingError, Stalled) as error:
            print(f"error: {error}", file=sys.stderr)
            return 1 if isinstance(error, RuntimeError) else 2
        except KeyboardInterrupt:
            return 130
