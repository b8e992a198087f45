"""List the priors, families, example data and studies."""

import argparse
import inspect
import textwrap

from .. import datasets, families, priors
from .._api.catalogue import catalogue
from .._results.tables import WIDTH
from .._studies import studies


def configure(parser: argparse.ArgumentParser) -> None:
    """This command has no options."""


def _show(title: str, entries: dict[str, str]) -> None:
    print(f"{title}:")
    width = max(map(len, entries))
    for name, text in entries.items():
        print(textwrap.fill(f"  {name:<{width}}  {text}", WIDTH, subsequent_indent=" " * (width + 4)))


def _description(cls: type) -> str:
    return inspect.cleandoc(cls.__doc__ or "").split("\n\n")[0].replace("``", "")


def run(arguments: argparse.Namespace) -> None:
    for title, module in (("priors", priors), ("families", families)):
        _show(title, {name: _description(cls) for name, cls in catalogue(module).items()})
    _show("examples", dict.fromkeys(datasets.NAMES, ""))
    _show("studies", {name: study.source for name, study in studies().items()})
