"""List the priors, families, example data and studies."""

import argparse

from .. import datasets, families, priors
from .._api.catalogue import catalogue
from .._studies import studies


def configure(parser: argparse.ArgumentParser) -> None:
    """This command has no options."""


def _show(title: str, entries: dict[str, str]) -> None:
    width = max(map(len, entries))
    print(f"{title}:", *(f"  {name:<{width}}  {text}".rstrip() for name, text in entries.items()), sep="\n")


def run(arguments: argparse.Namespace) -> None:
    for title, module in (("priors", priors), ("families", families)):
        _show(title, {name: (cls.__doc__ or "").split("\n")[0] for name, cls in catalogue(module).items()})
    _show("examples", dict.fromkeys(datasets.NAMES, ""))
    _show("studies", {name: study.source for name, study in studies().items()})
