import pytest

from srperm.inputs.files import Hints, read_table


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file whose name says nothing of its format."""

    def save(content, name="data"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return str(tmp_path / name)

    return save


@pytest.fixture
def read(save):
    """The table in some content, with the columns that are named between spaces."""

    def read(content, names, na=(), **hints):
        return read_table(save(content), names.split(), Hints(missing=frozenset(na), **hints))

    return read
