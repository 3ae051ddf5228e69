"""The route matcher on its own, and inside the localizer."""

import json
from math import nan

import numpy as np
import pytest
from ros_rig import short_drive, stamp

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from resilient_localization.core.errors import SettingError
from resilient_localization.nodes.localizer import LocalizerNode
from resilient_localization.nodes.route_matcher import RouteMatcherNode
from resilient_localization.simulation.roads import centre_line, road_network, save_graph

DATUM = [36.401, 140.5, 70.0]  # 111 m north of where the simulated drives start


@pytest.fixture
def roads(tmp_path):
    drive = short_drive()
    save_graph(road_network(centre_line(drive), 8), drive.frame, tmp_path / "roads.geojson")
    return str(tmp_path / "roads.geojson")


def place(pose):
    return complex(pose.position.x, pose.position.y)


def test_the_node_and_the_localizer_give_the_same_match(rig, roads):
    rig.add(LocalizerNode, datum=DATUM, route_file=roads)
    remapped = ["--ros-args", "-r", "odometry/global:=/odometry/global"]
    node = lambda **options: RouteMatcherNode(cli_args=remapped, **options)  # noqa: E731
    rig.add(node, "alone", datum=DATUM, route_file=roads)
    poses, sensors = rig.collect(Odometry, "odometry/global"), rig.sensors()
    kinds = {"pose": PoseStamped, "edge": String, "markers": MarkerArray}
    both = [
        {name: rig.collect(kind, f"{space}/route/{name}") for name, kind in kinds.items()}
        for space in ("", "/alone")
    ]
    rig.connect()
    rig.play(sensors, short_drive().records, poses)
    for topics, name in zip(both, ("localizer", "alone/route_matcher"), strict=True):
        status = rig.next_status(name)
        assert (status["route_edge"], status["faults"]) == ("road 2", "0")
        assert topics["edge"][-1].data == "road 2"
        matched = topics["pose"][-20]
        pose = next(pose.pose.pose for pose in poses if stamp(pose) == stamp(matched))
        assert abs(place(matched.pose) - place(pose)) < 0.2
        assert abs(matched.pose.orientation.z - pose.orientation.z) < 0.05
        markers = rig.until(
            lambda t=topics: [m for a in t["markers"] for m in a.markers if m.points]
        )
        assert min(abs(complex(p.x, p.y) + 110.97j) for p in markers[-1].points) < 0.05


def test_any_odometry_is_matched_to_a_nav2_graph_with_no_datum(rig, tmp_path):
    """It has no covariance and no twist, and one message is not a number."""
    features = [
        {
            "properties": {"id": name, "startid": 0, "endid": 1},
            "geometry": {"type": "LineString", "coordinates": points},
        }
        for name, points in ((4, [[30, 1], [0, 1]]), (5, [[0, 1], [30, 1]]))
    ]
    (tmp_path / "graph.geojson").write_text(json.dumps({"features": features}))
    rig.add(RouteMatcherNode, route_file=str(tmp_path / "graph.geojson"))
    edges, poses = rig.collect(String, "route/edge"), rig.collect(PoseStamped, "route/pose")
    publisher, message = rig.node.create_publisher(Odometry, "odometry/global", 100), Odometry()
    rig.connect("route_matcher")
    message.header.frame_id, message.pose.pose.orientation.w = "map", 1.0
    for second, x in enumerate([*np.arange(1.0, 10), nan, 11.0]):
        message.header.stamp.sec, message.pose.pose.position.x = second, float(x)
        publisher.publish(message)
    rig.until(lambda: len(poses) == len(edges) == 10, "for the matches")
    assert edges[-1].data == "5" and place(poses[-1].pose) == pytest.approx(11 + 1j, abs=1e-3)
    message.header.frame_id = "odom"
    publisher.publish(message)
    status = rig.next_status("route_matcher")
    assert status["faults"] == "1" and "in the frame odom, not in map" in status["message"]


def test_a_graph_in_degrees_needs_a_datum(rig, roads):
    with pytest.raises(SettingError, match="needs datum"):
        rig.add(RouteMatcherNode, route_file=roads)
