"""Show or clear the compiled programs that are kept between runs."""

import argparse

from .._programs.store import MOST_BYTES, VARIABLE, Store


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--clear", action="store_true", help="remove the programs, and nothing else")


def run(arguments: argparse.Namespace) -> None:
    store = Store.chosen()
    if store is None:
        print(f"The cache is off, because {VARIABLE} says so.")
        return
    if arguments.clear:
        store.shrink(0)
    sizes = store.sizes()
    print(f"folder:   {store.folder}")
    print(f"programs: {len(sizes)}")
    print(f"size:     {sum(sizes.values()) / 1e6:.1f} MB of at most {MOST_BYTES / 1e6:.0f} MB")
    if reason := store.refusal():
        print(f"The folder is not used, because {reason}. Set {VARIABLE} to a folder of your own.")
