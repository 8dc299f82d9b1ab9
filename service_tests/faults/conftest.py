from typing import NamedTuple

import pytest

from benchmarks.faults.node import Node, Security
from service_tests.support.backends import PASSWORD
from service_tests.support.server import Server


class Rig(NamedTuple):
    store: Node
    server: Server


@pytest.fixture(scope="module")
def rig(request, tmp_path_factory):
    """A service with the module's OPTIONS, on a store that tests may abuse if they put it right."""
    folder = tmp_path_factory.mktemp("rig")
    with (
        Node(folder, security=Security(PASSWORD)) as store,
        Server(folder, "--redis-url", store.url, *request.module.OPTIONS) as server,
    ):
        yield Rig(store, server)
    assert '"traceback"' not in server.log()
