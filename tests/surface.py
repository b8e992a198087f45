"""The public interface as text. ``python -m tests.surface`` records additions in tests/surface.txt."""

import ast
import contextlib
import functools
import importlib
import inspect
import io
import pkgutil
import re
import textwrap
from pathlib import Path

import bayeslasso_zoo as blz
from bayeslasso_zoo import _cli
from bayeslasso_zoo._api.catalogue import catalogue
from bayeslasso_zoo._storage.schema import ENTRIES

SNAPSHOT = Path(__file__).with_suffix(".txt")
COMMAND = "bayeslasso-zoo"
_FOR_SUBCLASSES = {
    "custom.Family": "code draw expected log_density parameters",
    "custom.Noise": "accepts exponential normal rounds uniform",
    "custom.Prior": "fixed hyperparameters penalty precision report sites start update",
}
_MADE_BY_THE_LIBRARY = ("Batch", "CrossValidation", "Fit", "Forecast", "Mode", "Model", "Path")


def _signature(function):
    signature = inspect.signature(function)
    parameters = [p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"]
    return str(inspect.Signature(parameters)).replace("'", '"')


def _members(cls):
    """Methods with their signatures, and attributes with none. Inherited ones count, if they are ours."""
    members = {}
    for base in reversed(cls.__mro__):
        if not base.__module__.startswith(blz.__name__):
            continue
        for node in ast.walk(tree := ast.parse(textwrap.dedent(inspect.getsource(base)))):
            if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
                members |= {node.attr: ""} if ast.unparse(node.value) == "self" else {}
        for node in tree.body[0].body:
            if isinstance(node, ast.AnnAssign) and "ClassVar" not in ast.unparse(node.annotation):
                members[node.target.id] = ""
            elif isinstance(node, ast.FunctionDef):
                value = getattr(cls, node.name)
                members[node.name] = _signature(value) if callable(value) else ""
    return {name: signature for name, signature in members.items() if not name.startswith("_")}


def _describe(name, value):
    if name in _FOR_SUBCLASSES:
        return {name: ""} | {
            f"{name}.{method}": _signature(getattr(value, method)) for method in _FOR_SUBCLASSES[name].split()
        }
    if not inspect.isclass(value):
        return {name: _signature(value) if callable(value) else ""}
    if issubclass(value, Exception) or value in (blz.priors.Prior, blz.families.Family):
        return {name: ""}
    if issubclass(value, blz.priors.Prior | blz.families.Family):
        return {name: _signature(value), f'{name} as "{value.name}"': ""}
    own = "" if value.__name__ in _MADE_BY_THE_LIBRARY else _signature(value)
    arguments = inspect.signature(value).parameters if own else ()
    return {name: own} | {f"{name}.{k}": v for k, v in _members(value).items() if k not in arguments}


def _variants():
    """What particular families add to a Fit, Mode or Path. Their classes have no public names."""
    classes = {f"fit:{name}": cls.fit_class for name, cls in catalogue(blz.families).items()}
    classes = {tag: cls for tag, cls in classes.items() if cls is not blz.Fit} | {
        tag: entry.cls for tag, entry in ENTRIES.items()
    }
    for label, cls in classes.items():
        kind, _, variant = label.partition(":")
        if variant and kind in ("fit", "mode", "path"):
            multivariate = classes.get(f"{kind}:multivariate")
            parent = cls.__base__ if cls.__base__ is multivariate else getattr(blz, kind.title())
            for name, signature in _members(cls).items() - _members(parent).items():
                yield f"{kind.title()}[{variant}].{name}", signature


def _flags(*command):
    with contextlib.redirect_stdout(text := io.StringIO()), contextlib.suppress(SystemExit):
        _cli.main([*command, "--help"])
    return set(re.findall(r"--[\w-]+", text.getvalue().split("\n\n")[0]))


@functools.cache
def surface():
    """Each public name, with its signature if it has one."""
    found = dict(_variants())
    modules = [module.name for module in pkgutil.iter_modules(blz.__path__) if module.name[0] != "_"]
    for prefix in ["", *(f"{name}." for name in modules)]:
        module = importlib.import_module(f"{blz.__name__}.{prefix}".rstrip("."))
        for name in module.__all__:
            if not inspect.ismodule(value := getattr(module, name)):
                found |= _describe(prefix + name, value)
    for command in _cli._COMMANDS:
        found |= {f"{COMMAND} {command} {flag}".strip(): "" for flag in ["", *_flags(command)]}
    return dict(sorted(found.items()))


def recorded():
    lines = SNAPSHOT.read_text("utf-8").splitlines()
    return {name: bracket + rest for name, bracket, rest in (line.partition("(") for line in lines)}


def _parameters(signature):
    """The names that can be given by position, and every name's default or None."""
    arguments = ast.parse(f"def f{signature}: pass").body[0].args
    positional = [argument.arg for argument in arguments.args]
    names = positional + [argument.arg for argument in arguments.kwonlyargs]
    defaults = (
        [None] * (len(positional) - len(arguments.defaults)) + arguments.defaults + arguments.kw_defaults
    )
    described = {
        name: default and ast.unparse(default) for name, default in zip(names, defaults, strict=True)
    }
    return positional, described | ({"**": "{}"} if arguments.kwarg else {})


def keeps_working(old, new):
    """Whether every call that `old` allowed means the same under `new`."""
    if not old or not new:
        return old == new
    (old_order, before), (new_order, after) = _parameters(old), _parameters(new)
    return (
        new_order[: len(old_order)] == old_order
        and all(name in after and default in (None, after[name]) for name, default in before.items())
        and all(default is not None for name, default in after.items() if name not in before)
    )


def broken_promises():
    current = surface()
    return [name + old for name, old in recorded().items() if not keeps_working(old, current.get(name))]


if __name__ == "__main__":
    if broken := broken_promises():
        raise SystemExit("These were released, and must keep working:\n" + "\n".join(broken))
    SNAPSHOT.write_text("".join(f"{name}{signature}\n" for name, signature in surface().items()), "utf-8")
