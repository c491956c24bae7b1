"""Print pip constraints that pin each run-time dependency to its floor in pyproject.toml."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in [*project["dependencies"], *extras["dask"], *extras["models"]]:
    name, floor = requirement.split(">=")
    print(f"{name.split('[')[0]}=={floor}")
