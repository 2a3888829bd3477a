import pytest
from support.site import Site

from lmr_plugin import plugins


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


@pytest.fixture
def applied(site):
    site.run("apply")
    return site


@pytest.fixture
def register():
    """Register a plugin object for the length of one test."""
    added = []

    def add(plugin):
        plugins.manager().register(plugin, f"test-{len(added)}")
        added.append(plugin)

    yield add
    for plugin in added:
        plugins.manager().unregister(plugin)
