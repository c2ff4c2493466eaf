"""Print the requirements of one extra in pyproject.toml, without wqe itself."""

import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path

EXTRAS = tomllib.loads(Path("pyproject.toml").read_text())["project"]["optional-dependencies"]


def requirements(extra: str) -> Iterator[str]:
    for requirement in EXTRAS[extra]:
        if requirement.startswith("wqe["):
            for included in requirement.removeprefix("wqe[").removesuffix("]").split(","):
                yield from requirements(included)
        else:
            yield requirement


print(*requirements(sys.argv[1]), sep="\n")
