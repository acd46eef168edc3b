"""Prints pip constraints that hold each dependency at the floor that pyproject.toml declares."""

import re
import tomllib
from pathlib import Path

USERS_EXTRAS = ("geo", "dask")

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = [project["optional-dependencies"][extra] for extra in USERS_EXTRAS]
for requirements in (project["dependencies"], *extras):
    for requirement in requirements:
        if floor := re.match(r"([\w.-]+) *>= *([\w.]+)", requirement):
            print(f"{floor[1]}=={floor[2]}")
