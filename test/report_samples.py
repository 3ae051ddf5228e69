"""Output folders with known contents, and the data that a page holds."""

import csv
import json
import re

import numpy as np

from resilient_localization.core.geodesy import LocalFrame
from resilient_localization.report.page import Facts

T0 = 1_750_000_000.0
FRAME = LocalFrame(47.0, 179.999, 0.0)  # the track crosses the date line
FACTS = Facts({"imu": "imu.csv", "speed": "speed.csv"}, {}, {})
HOSTILE = "</script><img src=x onerror=\"document.title='owned'\"><!-- $title & µ"


def write(path, **columns):
    rows = np.broadcast_arrays(*(np.asarray(column, dtype=object) for column in columns.values()))
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows([c if c == c else "" for c in row] for row in zip(*rows, strict=True))
    return path


def place(time_s, off_m=0.0):
    """Columns t, lat and lon of a spiral driven at about 10 m/s, with an error as e + in."""
    at = (200 + time_s / 10) * np.exp(1j * time_s / 25) + off_m
    lat, lon, _ = FRAME.to_geodetic(np.column_stack([at.real, at.imag, 0 * time_s]))
    return {"t": T0 + time_s, "lat": lat, "lon": lon}


def drive_folder(folder, seconds=120, rate_hz=10, locked_out_s=np.inf, reason="jumped 30.0 m"):
    """The track is 0.1 m off, but 5 m in one row at 50 s; the fix at 70 s is 30 m off."""
    time_s = np.arange(seconds * rate_hz) / rate_hz
    learned = {"speed": 10.0, "wheel_scale": 1.01, "gyro_bias_z": 0.001, "heading_known": 1}
    track = place(time_s, np.where(time_s == 50, 5.0, 0.1))
    write(folder / "trajectory.csv", **track, sigma_e=0.05, sigma_n=0.05, hpl=0.2, **learned)
    write(folder / "truth.csv", **place(time_s))
    is_refused = (time_s == 70) | (time_s >= locked_out_s)
    write(
        folder / "fixes.csv",
        **place(time_s, 30.0 * is_refused),
        accepted=1 - is_refused,
        reason=np.where(is_refused, reason, "agrees"),
        test_ratio=np.where(is_refused, 900.0, 0.2 + 0.1 * np.sin(time_s)),
    )
    return folder


def write_events(folder, *rows):
    names = ("t", "kind", "key", "level", "message", "remedy", "size_m")
    write(folder / "events.csv", **dict(zip(names, zip(*rows, strict=True), strict=True)))


def pair_folder(folder, reason="code outlier"):
    """B is 10 m east: not fixed until 20 s, unsolved from 60 to 65 s.

    G07 is refused at 30-40 s, and G12 slips at 80 s.
    """
    time_s = np.arange(100.0)
    east = np.where((time_s >= 60) & (time_s < 65), np.nan, 10.01)
    fields = {"north": 0.0, "up": 0.0, "sigma_e": 0.01, "sigma_n": 0.01, "satellites": 3}
    fields |= {"state": "float", "reason": np.where(np.isnan(east), "no peer", "")}
    write(folder / "baseline.csv", t=T0 + time_s, east=east, fixed=1 * (time_s >= 20), **fields)
    write(folder / "truth.csv", t=T0 + time_s, east=10.0, north=0.0, up=0.0)
    time_s, names = np.repeat(time_s, 3), np.tile(["G07", "G12", "E03"], 100)
    is_refused = (names == "G07") & (time_s >= 30) & (time_s < 40)
    write(
        folder / "satellites.csv",
        t=T0 + time_s,
        satellite=names,
        used=1 - is_refused,
        reason=np.select([is_refused, (names == "G12") & (time_s == 80)], [reason, "slip"], "used"),
        test_ratio=np.where(is_refused, 4.0, 0.3),
    )
    return folder


def plots_of(page):
    """Each plot of a page by its title."""
    data = re.search(r'type="application/json">(.*?)</script>', page.read_text("utf-8"))[1]
    return {plot["title"]: plot for plot in json.loads(data)["plots"]}


def layer_of(plot, name):
    return next(layer for layer in plot["layers"] if layer["name"] == name)


def verdict_of(page):
    """The verdict's level and its text."""
    pattern = r'<section id="verdict" class="(\w+)">(.*?)</section>'
    level, html = re.search(pattern, page.read_text("utf-8")).groups()
    return level, " ".join(re.sub("<.*?>", " ", html).split())
