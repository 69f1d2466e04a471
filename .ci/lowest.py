"""Print the lowest versions that pyproject.toml allows, as pins for pip.

The arguments are names of extras, or "core" for the dependencies of a plain install.
"""

import sys
import tomllib
from pathlib import Path

from packaging.requirements import Requirement

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
groups = {"core": project["dependencies"], **project["optional-dependencies"]}
requirements = [Requirement(line) for name in sys.argv[1:] for line in groups[name]]
lowest = {
    requirement.name: bound.version
    for requirement in requirements
    if requirement.marker is None or requirement.marker.evaluate()
    for bound in requirement.specifier
    if bound.operator == ">="
}
if unbounded := {requirement.name for requirement in requirements} - lowest.keys():
    sys.exit(f"pyproject.toml gives no lowest version for {', '.join(sorted(unbounded))}.")
for name, version in lowest.items():
    print(f"{name}=={version}")
