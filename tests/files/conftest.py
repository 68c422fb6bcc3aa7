import pytest

from tclust.io import read_table


@pytest.fixture
def save(tmp_path):
    """Write text (as UTF-8, line ends untouched) or bytes to a file, and return its path."""

    def write(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode("utf-8") if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def read(save):
    return lambda content, **options: read_table(save(content), **options)
