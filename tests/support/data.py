"""What tests need from outside the repository. Each skips with a reason where it is absent."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
DATA = Path(os.environ.get("SPANWATCH_DATA", ROOT.parent / "shared" / "data"))


def shared_file(name):
    path = DATA / name
    if not path.exists():
        pytest.skip(f"the public data file {name} is absent: set SPANWATCH_DATA to the folder that holds it")
    return path


def shared_case(name):
    """The made-up cases lie beside the public data."""
    return shared_file(Path("..", "cases", name))


def need_program(name, how_to_install):
    path = shutil.which(name)
    if path is None:
        pytest.skip(f"{name} is not installed: {how_to_install}")
    return path
