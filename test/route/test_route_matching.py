from math import nan

import numpy as np
import pytest
from route_samples import DATUM, FRAME, graph_of, matches_of, outputs_of, path_through, poses_along

from resilient_localization.core.map_frame import MapFrame
from resilient_localization.core.records import Level, Notice, Restart, RouteLine
from resilient_localization.route import smoother
from resilient_localization.route.matcher import RouteMatcher
from resilient_localization.route.smoother import RouteSmoother

FORK = {"stem": [0, 50], "left": [50, 150 + 4j], "right": [50, 150 - 4j]}


def visited(matches):
    return [e for i, e in enumerate(matches.edge) if not i or e != matches.edge[i - 1]]


@pytest.mark.parametrize("in_degrees", [False, True])
def test_along_and_across_count_in_the_order_of_the_edge_s_points(in_degrees):
    graph = graph_of({"a": [100 + 50j, 100, 0], "b": [50 - 30j, 50 - 60j]}, in_degrees=in_degrees)
    path = path_through(10 + 1j, 90 + 1j)
    matches = matches_of(graph, poses_along(path))
    assert visited(matches) == ["a"]
    assert matches.along_m == pytest.approx(150 - path.real, abs=0.01)
    assert matches.across_m == pytest.approx(-1, abs=0.01)
    assert matches.yaw_rad == pytest.approx(0, abs=1e-3)
    east, north, _ = FRAME.to_enu(matches.lat_deg, matches.lon_deg, 0).T
    assert east + 1j * north == pytest.approx(path.real, abs=0.01)


def test_both_branches_of_a_fork_are_kept_until_they_part_and_hindsight_knows_at_once():
    path = path_through(0, 50, 150 - 4j)
    poses, just_after = poses_along(path, sigma_m=0.5), (path.real > 52) & (path.real < 55)
    causal, later = (matches_of(graph_of(FORK), poses, k) for k in (RouteMatcher, RouteSmoother))
    assert 0.4 < causal.probability[just_after].min() < causal.probability[just_after].max() < 0.8
    assert causal.edge[-1] == "right" and causal.probability[-1] > 0.99
    assert visited(later) == ["stem", "right"]
    assert later.probability[just_after].min() > 0.95


@pytest.mark.parametrize("has_heading", [True, False])
def test_a_pose_that_wanders_onto_a_road_that_joins_nothing_is_not_matched_to_it(has_heading):
    graph = graph_of({"road": [0, 400], "lane": [100 + 6j, 300 + 6j], "side": [200, 200 + 50j]})
    path = path_through(0, 400, step_m=1)
    error_m = 5j * np.sin(np.pi * path.real / 400)
    matches = matches_of(graph, poses_along(path, error_m, 3.0, has_heading=has_heading))
    assert np.mean(matches.edge == "road") > (0.999 if has_heading else 0.95)
    assert "lane" not in matches.edge


def test_a_robot_is_matched_to_its_crop_row_and_turns_into_the_next():
    rows = {f"row {i}": [0.75j * i, 20 + 0.75j * i] for i in range(8)}
    graph = graph_of(rows | {"headland": 20 + 0.75j * np.arange(8)})
    path = path_through(1.5j, 20 + 1.5j, 20 + 3j, 3j, step_m=0.08)
    matches = matches_of(graph, poses_along(path, 0.1j * np.sin(path.real), 0.02))
    assert visited(matches) == ["row 2", "headland", "row 4"]
    assert matches.probability[[100, -100]].min() > 0.95


def test_an_edge_that_passes_itself_is_followed_along_its_length():
    graph = graph_of({"loop": [0, 60, 60 + 3j, 3j]})
    path = path_through(0, 60, 60 + 3j, 3j)
    error_m = -2j * np.clip((np.arange(len(path)) - 350) / 100, 0, 1)  # nearer the way out
    matches = matches_of(graph, poses_along(path, error_m, 1.5))
    assert matches.along_m[-1] == pytest.approx(123, abs=0.5)


def test_reversing_keeps_the_one_way_edge_and_turning_round_takes_its_twin():
    graph = graph_of({"out": [0, 60], "back": [60, 0]}, oneway=("out", "back"))
    path = path_through(5, 40, 15)
    gear = np.where(np.diff(path.real, append=0) > 0, 1, -1)
    backing = matches_of(graph, poses_along(path, gear=gear))
    assert visited(backing) == ["out"]
    assert backing.along_m == pytest.approx(path.real, abs=0.01)
    turning = matches_of(graph, poses_along(path))
    assert visited(turning) == ["out", "back"]
    assert np.sum(turning.edge != np.where(gear > 0, "out", "back")) < 10


def test_backing_into_a_side_road_is_followed():
    graph = graph_of({"road": [0, 30, 60], "bay": [30, 30 + 15j]})
    path = path_through(0, 40, 30, 30 + 12j)
    gear = np.where(np.arange(len(path)) < 200, 1, -1)
    assert visited(matches_of(graph, poses_along(path, gear=gear))) == ["road", "bay"]


def test_lines_that_touch_with_no_shared_point_are_still_passed_between():
    graph = graph_of({"road": [0, 60], "side": [30 + 0.05j, 30 + 40j]})
    assert visited(matches_of(graph, poses_along(path_through(0, 30, 30 + 30j)))) == [
        "road",
        "side",
    ]


@pytest.mark.parametrize("kind", [RouteMatcher, RouteSmoother])
def test_a_vehicle_leaves_the_graph_crosses_a_road_and_comes_back(kind):
    graph = graph_of({"road": [0, 200], "crossed": [90 + 20j, 90 + 80j]})
    path = path_through(0, 40, 60 + 40j, 120 + 40j, 140, 200, step_m=0.4)
    matches = matches_of(graph, poses_along(path), kind)
    assert visited(matches) == ["road", "", "road"]
    is_off = matches.edge == ""
    assert is_off[path.imag > 13].all() and not is_off[(path.imag == 0) & (path.real > 150)].any()
    assert (
        np.isnan(matches.along_m[is_off]).all() and matches.probability[path.imag > 20].min() > 0.5
    )


def test_the_match_follows_a_reset_of_a_parked_vehicle():
    graph = graph_of({"wrong": [0, 50], "right": [3j, 50 + 3j]})
    poses = poses_along(path_through(0, 25))
    moved = poses_along(path_through(25 + 3j, 26 + 3j))[0]._replace(speed_mps=0.0)
    poses += [moved._replace(t=poses[-1].t + i / 10) for i in range(1, 6)]
    assert matches_of(graph, poses).edge[-1] == "right"


def test_the_probability_is_as_large_as_the_share_of_right_matches():
    """Poses with slow errors of the sigma that they claim, on a grid of short edges."""
    lines = {
        f"e{i} {j}": [i + 8j * j, i + 20 + 8j * j] for i in range(0, 200, 20) for j in range(3)
    }
    lines |= {f"n{i}": [i, i + 8j, i + 16j] for i in range(0, 201, 20)}
    graph, path, rng = (
        graph_of(lines),
        path_through(8j, 200 + 8j, step_m=1),
        np.random.default_rng(0),
    )
    right, claimed = [], []
    for _ in range(20):
        error_m = np.interp(path.real, [0, 70, 140, 210], rng.normal(0, 2, (4, 2)) @ [1, 1j])
        matches = matches_of(graph, poses_along(path, error_m, 2.0))
        right.append(matches.edge == [f"e{int(x // 20) * 20} 1" for x in path.real + 1e-6])
        claimed.append(matches.probability)
    right, claimed = np.array(right), np.array(claimed)
    assert right.mean() > 0.85
    assert claimed.mean() == pytest.approx(right.mean(), abs=0.08)
    assert right[claimed > 0.99].mean() > 0.98


def test_hindsight_gives_every_row_in_order_in_bounded_memory_and_over_a_restart(monkeypatch):
    monkeypatch.setattr(smoother, "LAG_STEPS", 20)
    poses = poses_along(path_through(0, 50, 100 + 2j))
    matcher = RouteSmoother(graph_of(FORK))
    early = [x for record in (DATUM, *poses, Restart(0, ""), *poses) for x in matcher.add(record)]
    late = matcher.finish()
    assert [match.t for match in early + late] == [pose.t for pose in poses] * 2
    assert len(late) < 100


@pytest.mark.parametrize(("lat_deg", "lon_deg", "km"), [(60.1, 180, "11.1"), (-60, 0, "19,")])
def test_a_far_graph_is_named_until_the_vehicle_is_near(lat_deg, lon_deg, km):
    near = poses_along(path_through(0, 20))
    far = near[0]._replace(t=-60.0, lat_deg=lat_deg, lon_deg=lon_deg)
    outputs = outputs_of(graph_of(FORK, in_degrees=True), [far, *near])
    warning, ended = (x for x in outputs if type(x) is Notice)
    assert f"graph test is {km}" in warning.message and "longitude" in warning.remedy
    assert (warning.level, ended.level, ended.key) == (Level.WARN, Level.OK, warning.key)


def test_a_graph_in_map_metres_turns_with_the_map():
    matcher = RouteMatcher(graph_of({"x axis": [0, 50]}))
    matcher.place_map(MapFrame(DATUM, yaw_rad=np.pi / 2))
    (last,) = [matcher.add(pose) for pose in poses_along(path_through(0, 20.1j))][-1]
    assert (last.edge, last.along_m, last.yaw_rad) == (
        "x axis",
        pytest.approx(20, abs=0.01),
        pytest.approx(np.pi / 2, abs=1e-3),
    )


def test_poses_that_are_not_numbers_or_have_no_spread_do_no_harm():
    poses = poses_along(path_through(0, 30), sigma_m=0.0)
    poses[20] = poses[20]._replace(lat_deg=nan)
    poses[40] = poses[40]._replace(covariance_m2=(1e12, 1e12, 0.0), speed_mps=nan)
    matches = matches_of(graph_of(FORK), poses)
    assert len(matches.t) == len(poses) - 1 and matches.edge[-1] == "stem"
    assert ((matches.probability > 0) & (matches.probability <= 1)).all()


def test_the_aid_comes_every_few_seconds_and_only_while_the_line_is_sure():
    def aid_m(path, sigma_m):
        outputs = outputs_of(graph_of(FORK), poses_along(path, sigma_m=1.0), sigma_m=sigma_m)
        lines = np.array([x for x in outputs if type(x) is RouteLine]).reshape(-1, 5)
        assert np.diff(lines[:, 0]).min(initial=8) > 7.9
        return FRAME.to_enu(lines[:, 1], lines[:, 2], 0)[:, :2] @ [1, 1j]

    between_the_branches = path_through(0, 120, step_m=0.125)
    assert not len(aid_m(between_the_branches, 0.0))
    places_m = aid_m(between_the_branches, 0.3)
    assert np.sum(places_m.real < 50) == 5 and places_m.real.max() < 60
    assert not len(aid_m(path_through(10j, 50 + 10j), 0.3))
