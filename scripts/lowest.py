"""Print pip requirements that hold each dependency at the lower bound in pyproject.toml."""

import re
import tomllib
from pathlib import Path

text = (Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8")
project = tomllib.loads(text)["project"]
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + extras["gurobi"] + extras["scip"] + extras["dask"]:
    if bound := re.match(r"([\w.-]+)[^>]*>=([\w.]+)", requirement):
        print(f"{bound[1]}=={bound[2]}")
