"""`python tests/lowest.py` prints each dependency pinned at the lowest version that pyproject.toml allows."""

import re
import tomllib
from pathlib import Path


def lowest_versions():
    """By the names of the product's dependencies, its extras' included."""
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    declared = [
        *project["dependencies"],
        *(requirement for extra in project["optional-dependencies"].values() for requirement in extra),
    ]
    bounds = [re.fullmatch(r"([\w.-]+)(?:\[.*\])?>=([\w.]+).*", requirement) for requirement in declared]
    assert all(bounds), "every dependency needs a lower bound"
    return {re.sub(r"[._]", "-", bound[1]).lower(): bound[2] for bound in bounds}


if __name__ == "__main__":
    for name, version in lowest_versions().items():
        print(f"{name}=={version}")
