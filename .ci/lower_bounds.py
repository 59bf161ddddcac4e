"""Print the oldest versions that pyproject.toml allows, as a file of constraints for pip."""

import itertools
import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
for requirement in dict.fromkeys(itertools.chain(project["dependencies"], *project["optional-dependencies"].values())):
    name, version = re.split(r">=|[,;]", requirement)[:2]
    print(f"{name}=={version}")
