"""The route fed back to the localizer, on a car with a yaw gyro."""

from dataclasses import replace

import numpy as np
import pytest
from drive_samples import YAW_GYRO, drive_of, laps

from resilient_localization import Localizer
from resilient_localization.formats.routes.files import read_graph
from resilient_localization.route.matcher import RouteMatcher
from resilient_localization.route.routed import RoutedLocalizer
from resilient_localization.simulation.drive import START_T
from resilient_localization.simulation.faults import Outage
from resilient_localization.simulation.receiver import RTK, SINGLE_POINT
from resilient_localization.simulation.roads import centre_line, road_network, save_graph
from resilient_localization.simulation.route import Route, straight, turn

IMU, SIGMA_M = replace(YAW_GYRO, rate_hz=20), 0.3


@pytest.fixture
def errors_of(tmp_path):
    def both(drive, line):
        """Without the aid and with it, after the first 20 s."""
        save_graph(road_network(line), drive.frame, tmp_path / "roads.geojson")
        matcher = RouteMatcher(read_graph(str(tmp_path / "roads.geojson")), SIGMA_M)
        aided = RoutedLocalizer(Localizer(), matcher)
        errors = [drive.errors(x.add_all(drive.records)).between(20) for x in (Localizer(), aided)]
        assert len(aided.aids) >= 2
        return errors

    return both


def test_the_route_holds_a_drifting_gyro_through_an_outage(errors_of):
    drive = drive_of(laps(5), Outage(40, 200), imu=IMU)
    since_s = np.maximum(drive.imu[:, 0] - START_T - 40, 0)
    drive.imu[:, 3] += np.radians(3e-4) * since_s
    plain, aided = errors_of(drive, centre_line(drive, stray_m=SIGMA_M))
    assert aided.horizontal_m.max() < min(2.5, plain.horizontal_m.max() / 3)
    assert aided.in_hpl > 0.99 and aided.hpl_m[-1] < plain.hpl_m[-1] / 3


def test_a_graph_that_is_off_drags_nothing(errors_of):
    drive = drive_of(laps(3), imu=IMU, receiver=SINGLE_POINT)
    plain, aided = errors_of(drive, centre_line(drive) + 10j)
    assert aided.rms_m < plain.rms_m + 1.0 and aided.in_hpl == 1


@pytest.mark.parametrize(("turn_deg", "receiver"), [(4, RTK), (4, SINGLE_POINT)])
def test_a_vehicle_that_leaves_the_route_is_let_go(errors_of, turn_deg, receiver):
    """RTK has just been lost, and plain fixes go on."""

    def drive(turn_deg):
        route = Route((*laps(1).legs, straight(10, 8), turn(3, 8, turn_deg), straight(25, 8)))
        return drive_of(route, *[Outage(40, 99)] * (receiver is RTK), imu=IMU, receiver=receiver)

    plain, aided = errors_of(drive(turn_deg), centre_line(drive(0)))
    assert aided.horizontal_m.max() < plain.horizontal_m.max() + 1.0 and aided.in_hpl == 1
