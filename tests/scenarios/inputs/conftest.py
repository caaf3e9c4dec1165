import pytest

from defender.config.tables import validate
from scenarios.schema.traces import TraceFile


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Return a function that reads text or bytes as a trace, with these keys."""
    folder = tmp_path_factory.mktemp("traces")

    def load(content, table=TraceFile, **keys):
        (folder / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return validate(table, {"file": "t.csv", **keys}, "s.toml", folder)

    return load
