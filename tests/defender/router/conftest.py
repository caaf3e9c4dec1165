import pytest

from defender.router.testbed.namespace import Namespace
from defender.router.testbed.network import Testbed
from tests.defender.router.support import Router, require_frr, require_namespaces


@pytest.fixture
def router(request):
    """Parametrise it indirectly with an IP version."""
    require_namespaces()
    with Namespace() as namespace:
        yield Router(namespace, getattr(request, "param", 4))


@pytest.fixture
def testbed(request):
    """Parametrise it indirectly with an IP version and a way of steering."""
    version, steering = getattr(request, "param", (4, "route"))
    require_namespaces()
    if steering in ("frr", "bgp"):
        require_frr()
    with Testbed(version, steering) as built:
        yield built
