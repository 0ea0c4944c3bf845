import pytest


@pytest.fixture
def file(tmp_path):
    """Write text or bytes as a file, and give its path."""

    def write(text, name="t.csv"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / name

    return write
