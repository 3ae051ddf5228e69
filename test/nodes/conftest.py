import pytest


@pytest.fixture
def rig(tmp_path):
    """A ROS domain of the test's own, on loopback, in which it starts nodes and talks to them."""
    from ros_rig import Rig

    with Rig(tmp_path) as made:
        yield made
