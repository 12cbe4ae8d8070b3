"""A plain install has all that the product imports, even within a function."""

import ast
import sys
import tomllib
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
OWN = {"mse", "operating_models", "harvest_rules"}


def imported():
    for file in (file for package in OWN for file in (ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.partition(".")[0]


def test_every_import_comes_with_a_plain_install():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    direct = [Requirement(x) for x in project["dependencies"]]
    theirs = [Requirement(x) for one in direct for x in metadata.requires(one.name) or []]
    installed = {canonicalize_name(x.name) for x in direct + theirs if x.marker is None}
    providers = metadata.packages_distributions()
    lacking = {
        name
        for name in set(imported()) - OWN - sys.stdlib_module_names
        if not installed & {canonicalize_name(x) for x in providers.get(name, [])}
    }
    assert not lacking
