import itertools

import pytest


@pytest.fixture
def custom(tmp_path):
    """Writes a user's file, and gives the mapping that names it."""
    numbers = itertools.count()

    def write(source, **keys):
        file = tmp_path / f"mine{next(numbers) or ''}.py"
        file.write_text(source)
        return {"name": "custom", "file": str(file), **keys}

    return write
