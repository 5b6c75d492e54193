import json
from pathlib import Path

import pytest


@pytest.fixture
def content():
    """Gives the content of a real model file, to be changed at will."""
    return lambda name: json.loads((Path(__file__).parents[1] / "format_1" / f"{name}.json").read_text())
