"""Print each requirement of the package and its extras, pinned to the lowest version it allows."""

import re
import tomllib
from itertools import chain
from pathlib import Path

TOOLS = ("test", "lint", "docs", "bench")  # extras that no user of the package installs

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = [listed for name, listed in project["optional-dependencies"].items() if name not in TOOLS]
for requirement in chain(project["dependencies"], *extras):
    lowest = re.match(r"([\w.-]+)(?:\[.*\])?[>=]=([\w.]+)", requirement)
    if not lowest:
        raise SystemExit(f"{requirement} has no lowest version. Give it one in pyproject.toml.")
    print(f"{lowest[1]}=={lowest[2]}")
