"""Reading raw GNSS, its orbits and its bandwidth: `python -m benchmarks.raw_gnss [FILE ...]`.

With no files it reads the Nagoya receiver's RINEX and the real RTCM and UBX logs, where the
recordings are at hand, and a simulated RINEX file of the same size in any case.
"""

import sys
import tempfile
import time
from pathlib import Path

from resilient_localization.core.gnss_records import Epoch, System
from resilient_localization.formats.gnss.files import read_gnss
from resilient_localization.formats.rinex.writer import write_observations
from resilient_localization.formats.rtcm.sender import rtcm_messages
from resilient_localization.relative.orbits.ephemerides import Orbits
from resilient_localization.simulation.convoy import Convoy, simulate_convoy
from resilient_localization.simulation.tracking import Tracking

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
RECORDINGS = (
    "pairs/nagoya_static_1m/a.obs",
    "logs/rtcm3_msm7_gmsd/log.rtcm3",
    "logs/ubx_walk_2025/log.ubx",
)
FOUR_SYSTEMS = (System.GPS, System.GLONASS, System.GALILEO, System.BEIDOU)


def least_cpu_s(work):
    """Of three runs."""
    times_s = []
    for _ in range(3):
        start_s = time.process_time()
        work()
        times_s.append(time.process_time() - start_s)
    return min(times_s)


def reading(title, path):
    def epochs():
        return sum(isinstance(x, Epoch) for x in read_gnss(path, warn=lambda _: None))

    size_mb = path.stat().st_size / 1e6
    return f"| {title} | {size_mb:.2f} MB | {epochs()} | {least_cpu_s(epochs):.2f} s |"


def bandwidth(title, drive):
    sent = sum(len(data) for _, data in rtcm_messages([*drive.broadcast, *drive.b.epochs]))
    satellites = len(set(drive.b.epochs[0].satellite.tolist()))
    return f"| {title} | {satellites} | {10 * sent / len(drive.t) / 1e3:.1f} kB/s |"


def orbit_cost(drive):
    def both_receivers():
        orbits = Orbits(drive.broadcast)
        for pair in zip(drive.a.epochs, drive.b.epochs, strict=True):
            for epoch in pair:
                orbits.at_transmission(epoch.satellite, epoch.t_gps_s, epoch.code_m)

    each_ms = 1e3 * least_cpu_s(both_receivers) / len(drive.t)
    return f"Orbits for two receivers' {len(drive.a.epochs[0].satellite)} signals: {each_ms:.2f} ms"


def main(names=()):
    """Print the tables."""
    rich = simulate_convoy(Convoy(100.0, (), FOUR_SYSTEMS, Tracking(frequencies=2)))
    print("| File | Size | Epochs | CPU time to read |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        write_observations(Path(scratch, "a.obs"), rich.a.epochs)
        print(reading("simulated RINEX 3", Path(scratch, "a.obs")))
    for path in list(map(Path, names)) or [DATA / x for x in RECORDINGS if (DATA / x).exists()]:
        print(reading(f"{path.parent.name}/{path.name}", path))
    print("\n| Simulated MSM7 at 10 Hz, with ephemerides | Satellites | gnss/raw |\n|---|---|---|")
    print(bandwidth("GPS and GLONASS, one band", simulate_convoy(Convoy(100.0, ()))))
    print(bandwidth("four systems, two bands", rich))
    print(f"\n{orbit_cost(rich)}")


if __name__ == "__main__":
    main(sys.argv[1:])
