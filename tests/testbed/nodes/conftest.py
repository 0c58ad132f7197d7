import os

import pytest

from tests.rig import air as rig
from tests.rig.bench import Bench


@pytest.fixture(scope="session")
def plugin(tmp_path_factory):
    if reason := rig.why_unavailable():
        pytest.skip(reason)
    own = tmp_path_factory.getbasetemp()
    return rig.build_plugin(own.parent if "PYTEST_XDIST_WORKER" in os.environ else own)


@pytest.fixture
def benches(tmp_path_factory, plugin):
    """Makes benches. They can run side by side, as each mostly waits for its slow clock."""
    made = []
    yield lambda: made.append(Bench(tmp_path_factory.mktemp("air"), plugin)) or made[-1]
    for bench in made:
        bench.close()


@pytest.fixture
def bench(benches):
    return benches()
