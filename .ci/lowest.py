"""Prints pip constraints that hold each requirement of pyproject.toml at the lowest version it allows."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
# The tools of the tests and the linters are no part of what a user installs.
extras = [names for extra, names in project["optional-dependencies"].items() if extra not in ("test", "lint")]
for requirement in sum(extras, project["dependencies"]):
    if found := re.fullmatch(r"([\w.-]+)(?:\[.*\])?>=([\d.]+)(;.*)?", requirement):
        print(f"{found[1]}=={found[2]}{found[3] or ''}")
