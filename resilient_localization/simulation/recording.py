"""Simulated drives and convoys as the files that a real vehicle would have recorded."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..core import rotations
from ..core.geodesy import Array
from ..core.records import Fix
from ..formats.bags.writer import BASE_FRAME, BagWriter
from ..formats.rinex.writer import write_navigation, write_observations
from ..formats.rtcm.sender import rtcm_messages
from ..formats.tables.drive_folder import write_drive
from ..formats.tables.writer import write_table
from .convoy import Car, ConvoyDrive
from .drive import Drive

BAG = "bag"
SETTINGS = "settings.yaml"
DRIVE_FILES = ("imu.csv", "speed.csv", "gnss.csv", "heading.csv", "truth.csv", SETTINGS, BAG)
CONVOY_FILES = (
    *("a.obs", "b.obs", "mixed.nav", "a.rtcm3", "b.rtcm3"),
    *("velocity_a.csv", "velocity_b.csv", "truth.csv", BAG),
)
_ODOMETRY_VARIANCES = (1e4, 1e4, 1e4, 1e-2, 1e-4, 1e-4, *[0.05**2] * 3, 1e6, 1e6, 1e6)


def save_drive_folder(drive: Drive, folder: Path) -> None:
    """Write the tables, and the mountings as settings, since a table cannot hold them."""
    tables = {
        "imu": _columns("t gx gy gz ax ay az", drive.imu),
        "speed": _columns("t speed yaw_rate", drive.speed),
        "gnss": _columns(
            "t lat lon alt status satellites hdop sigma_e sigma_n sigma_u ve vn vu", drive.fixes
        ),
        "heading": _columns("t yaw sigma_yaw", drive.headings),
        "truth": _columns("t lat lon alt roll pitch yaw", drive.truth_table()),
    }
    write_drive(folder, {name: columns for name, columns in tables.items() if columns})
    imu, receiver = drive.scenario.imu, drive.scenario.receiver
    mountings = {"imu_position_m": imu.position_m, "imu_rpy_deg": imu.rpy_deg}
    if receiver and receiver.antenna_is_given:
        mountings["antenna_position_m"] = receiver.antenna_m
    lines = [f"    {name}: {list(map(float, value))}\n" for name, value in mountings.items()]
    (folder / SETTINGS).write_text("".join(["/**:\n  ros__parameters:\n", *lines]), "utf-8")


def save_drive_bag(drive: Drive, folder: Path, storage: str = "mcap") -> None:
    """Write the records as they arrived, and the truth."""
    delay_s = drive.scenario.receiver.delay_s if drive.scenario.receiver else 0.0
    truth = drive.truth_table()[::-1, :4].tolist()
    with BagWriter(folder, storage) as bag:
        for record in drive.records:
            received_t = record.t + delay_s * isinstance(record, Fix)
            bag.add(record, received_t)
            while truth and truth[-1][0] <= received_t:
                bag.add_truth(*truth.pop())


def save_convoy(convoy: ConvoyDrive, folder: Path, storage: str = "mcap") -> None:
    """Write each car's RINEX, RTCM 3 and velocities, a bag of both cars, and the true baseline."""
    write_navigation(folder / "mixed.nav", convoy.broadcast)
    truth = np.column_stack([convoy.t, convoy.baseline_enu_m])
    write_table(folder / "truth.csv", _columns("t east north up", truth))
    cars = {"a": convoy.a, "b": convoy.b}
    streams = {
        name: [data for _, data in rtcm_messages([*convoy.broadcast, *car.epochs])]
        for name, car in cars.items()
    }
    for name, car in cars.items():
        write_observations(folder / f"{name}.obs", car.epochs)
        (folder / f"{name}.rtcm3").write_bytes(b"".join(streams[name]))
        velocities = _columns("t ve vn vu", np.array(car.velocities))
        write_table(folder / f"velocity_{name}.csv", velocities)
    odometries = {name: _odometry(car) for name, car in cars.items()}
    with BagWriter(folder / BAG, storage) as bag:
        for index, t in enumerate(convoy.t.tolist()):
            for name in cars:
                x, y, z, pitch, yaw, speed = odometries[name][index]
                bag.add_odometry(
                    f"/{name}/odometry/global",
                    t,
                    (f"{name}/map", f"{name}/{BASE_FRAME}"),
                    ((x, y, z), rotations.from_rpy(0.0, pitch, yaw)),
                    (speed, 0.0),
                    _ODOMETRY_VARIANCES,
                )
                bag.add_bytes(f"/{name}/gnss/raw", t, streams[name][index])


def _odometry(car: Car) -> list[list[float]]:
    """Rows of position, pitch, yaw and speed that say just what the car's velocities say."""
    t, east, north, up = np.array(car.velocities).T
    velocity = np.column_stack([east, north, up])
    position = np.cumsum(velocity * np.diff(t, prepend=t[0])[:, None], axis=0)
    pitch, yaw = -np.arctan2(up, np.hypot(east, north)), np.arctan2(north, east)
    return np.column_stack([position, pitch, yaw, np.linalg.norm(velocity, axis=1)]).tolist()


def _columns(names: str, table: Array) -> dict[str, Array]:
    """The named columns that hold anything."""
    columns = zip(names.split(), table.T, strict=True)
    return {name: column for name, column in columns if np.isfinite(column).any()}
