"""Print the lowest release of each dependency that pyproject.toml allows, as constraints for pip.

The extras are left free, since the tests take today's scikit-learn for their oracle.
"""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
for requirement in project["dependencies"]:
    print(requirement.replace(">=", "=="))
