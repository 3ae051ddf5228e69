import numpy as np
import pytest
from route_samples import graph_of
from scipy.sparse.csgraph import floyd_warshall

pytest.importorskip("hypothesis")

import itertools

from hypothesis import given
from hypothesis import strategies as st

corner = st.builds(complex, st.integers(0, 4), st.integers(0, 4)).map(lambda z: 30 * z)
lines = st.lists(st.lists(corner, min_size=2, max_size=5, unique=True), min_size=1, max_size=6)
place = st.builds(complex, st.floats(-20, 140), st.floats(-20, 140))


def segments_of(drawn):
    return [(a, b) for line in drawn for a, b in itertools.pairwise(line)]


@given(lines, place)
def test_the_first_projection_is_the_nearest_point_of_the_whole_graph(drawn, place_m):
    graph = graph_of({str(i): line for i, line in enumerate(drawn)})
    points_m = np.concatenate([np.linspace(a, b, 4001) for a, b in segments_of(drawn)])
    nearest_m = abs(points_m - place_m).min()
    found = graph.projections(place_m, nearest_m + 0.1, 50)
    assert found[0].distance_m == pytest.approx(nearest_m, abs=0.03)
    for each in found:
        assert graph.point_m(each.link, each.station_m) == pytest.approx(each.point_m, abs=1e-6)


@given(lines)
def test_edges_join_wherever_they_share_a_point(drawn):
    graph = graph_of({str(i): line for i, line in enumerate(drawn)})
    corners = list(dict.fromkeys(z for line in drawn for z in line))
    lengths_m = np.zeros((len(corners), len(corners)))
    for a, b in segments_of(drawn):
        lengths_m[corners.index(a), corners.index(b)] = abs(a - b)
    ways_m = floyd_warshall(lengths_m, directed=False)[0]
    found = graph.nodes_within(graph.link(0).nodes[0], 1e4)
    for line in drawn:
        through_m = []  # other lines may pass over the corner without sharing it
        for at in graph.projections(line[-1], 0.01, 50):
            link = graph.link(at.link)
            ends = zip(link.nodes, (at.station_m, link.length_m - at.station_m), strict=True)
            through_m.append(min(found.get(node, np.inf) + rest_m for node, rest_m in ends))
        assert pytest.approx(ways_m[corners.index(line[-1])], abs=1e-6) in through_m
