"""Print environment.yml. The one list of dependencies is in pyproject.toml."""

import re
import tomllib
from pathlib import Path

EXTRAS = ("dask", "dev")
NOT_ON_CONDA_FORGE = {"odrpack", "pyais"}
# Under PyPI's name, conda-forge has the system's time zones, or a bundle with Qt or Bokeh.
CONDA_NAMES = {"dask": "dask-core", "matplotlib": "matplotlib-base", "tzdata": "python-tzdata"}

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))[
    "project"
]
wanted = project["dependencies"] + [r for e in EXTRAS for r in project["optional-dependencies"][e]]
floors = dict(sorted(re.split(r"(?=[<>=~!])", requirement, maxsplit=1) for requirement in wanted))

print("# Written by `make environment.yml` from pyproject.toml. Edit that, not this.")
print("name: plumelib\nchannels:\n  - conda-forge\n  - nodefaults\ndependencies:")
print(f"  - python{project['requires-python']}")
for name, floor in floors.items():
    if name not in NOT_ON_CONDA_FORGE:
        print(f"  - {CONDA_NAMES.get(name, name)}{floor}")
print("  - pip\n  - pip:")
for name in sorted(NOT_ON_CONDA_FORGE):
    print(f"      - {name}{floors[name]}")
