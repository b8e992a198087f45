"""The package is laid out as docs/architecture.md says."""

import ast
import pkgutil
import re
from pathlib import Path

import bayeslasso_zoo as blz

PACKAGE = Path(blz.__file__).parent
PAGE = (Path(__file__).parents[1] / "docs" / "architecture.md").read_text("utf-8")
ROWS = PAGE.split("| layer | job |")[1].split("\n\n")[0].splitlines()[2:]
LAYERS = {name: level for level, row in enumerate(ROWS) for name in re.findall(r"`(\w+)`", row.split("|")[1])}


def imports(node):
    """Relative imports, except the ones that the page allows to point anywhere."""
    for child in ast.iter_child_nodes(node):
        deferred = isinstance(child, ast.FunctionDef) and child.name in ("kfold", "save")
        for_typing = isinstance(child, ast.If) and ast.unparse(child.test) == "TYPE_CHECKING"
        if isinstance(child, ast.ImportFrom) and child.level:
            yield child
        elif isinstance(child, ast.stmt) and not (deferred or for_typing):
            yield from imports(child)


def test_the_page_lists_every_module():
    assert LAYERS.keys() == {module.name for module in pkgutil.iter_modules(blz.__path__)} - {"__main__"}


def test_no_import_points_to_a_later_layer():
    wrong = []
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        for node in imports(ast.parse(path.read_text("utf-8"))):
            if parts[0] in LAYERS and node.level == len(parts):
                targets = [node.module.split(".")[0]] if node.module else [alias.name for alias in node.names]
                wrong += [(path.name, name) for name in targets if LAYERS.get(name, 0) > LAYERS[parts[0]]]
    assert wrong == []
