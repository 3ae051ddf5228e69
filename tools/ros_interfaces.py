"""Build, into this virtual environment, the interface packages that have no wheel on PyPI.

They are for the tests only, and hold only the types that the nodes use. Their sources exist just
while they build, so that a user's colcon never finds them. Arguments name the packages to build;
with none, all are built.
"""

import os
import re
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy

from resilient_localization.formats.messages.definitions import DEFINITIONS

# In the order of building: for each package, its files and their fields.
PACKAGES = {
    "geographic_msgs": {
        "msg/GeoPoint.msg": "float64 latitude\nfloat64 longitude\nfloat64 altitude",
        "msg/GeoPose.msg": "GeoPoint position\ngeometry_msgs/Quaternion orientation",
    },
    "robot_localization": {
        "srv/FromLL.srv": "geographic_msgs/GeoPoint ll_point\n---\ngeometry_msgs/Point map_point",
        "srv/FromLLArray.srv": (
            "geographic_msgs/GeoPoint[] ll_points\n---\ngeometry_msgs/Point[] map_points"
        ),
        "srv/ToLL.srv": "geometry_msgs/Point map_point\n---\ngeographic_msgs/GeoPoint ll_point",
        "srv/SetDatum.srv": "geographic_msgs/GeoPose geo_pose\n---",
        "srv/SetPose.srv": "geometry_msgs/PoseWithCovarianceStamped pose\n---",
    },
}
for type_name, fields in DEFINITIONS.items():
    owner, _, path = type_name.partition("/")
    PACKAGES.setdefault(owner, {})[f"{path}.msg"] = fields

MANIFEST = """<?xml version="1.0"?>
<package format="3">
  <name>{name}</name>
  <version>0.0.0</version>
  <description>For tests</description>
  <maintainer email="nobody@example.com">nobody</maintainer>
  <license>Apache-2.0</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
"""

CMAKE = """cmake_minimum_required(VERSION 3.20)
project({name})
foreach(package ament_cmake rosidl_default_generators builtin_interfaces {needs})
  find_package(${{package}} REQUIRED)
endforeach()
rosidl_generate_interfaces({name} {files} DEPENDENCIES builtin_interfaces {needs})
ament_package()
"""


def mend_include_folders(prefix: Path) -> None:
    """The wheels' CMake files name the include folders of the machine that built them."""
    ours = f'"{sysconfig.get_path("include")};{numpy.get_include()}"'
    for path in prefix.glob("share/*/cmake/*generator_pyExport.cmake"):
        path.write_text(re.sub(r'"[^"\n]*cp3\d+-cp3\d+[^"\n]*"', ours, path.read_text()))


def build(name: str, files: dict[str, str], prefix: Path) -> None:
    """Generate one package and install it under the prefix."""
    needs = " ".join(sorted({*re.findall(r"(\w+)/", "\n".join(files.values()))} - {name}))
    sources = {
        **files,
        "package.xml": MANIFEST.format(name=name),
        "CMakeLists.txt": CMAKE.format(name=name, needs=needs, files=" ".join(files)),
    }
    environment = {
        **os.environ,
        "AMENT_PREFIX_PATH": str(prefix),
        "CMAKE_PREFIX_PATH": str(prefix),
        "PATH": f"{prefix / 'bin'}{os.pathsep}{os.environ['PATH']}",
    }
    options = [
        f"-DCMAKE_INSTALL_PREFIX={prefix}",
        f"-DPython3_EXECUTABLE={sys.executable}",
        "-DBUILD_TESTING=OFF",
    ]
    with tempfile.TemporaryDirectory() as folder:
        for path, text in sources.items():
            Path(folder, path).parent.mkdir(exist_ok=True)
            Path(folder, path).write_text(text + "\n")
        for arguments in (
            ["-S", ".", "-B", "build", *options],
            ["--build", "build", "--target", "install", "--parallel", str(os.cpu_count())],
        ):
            done = subprocess.run(
                ["cmake", *arguments], cwd=folder, env=environment, capture_output=True, text=True
            )
            if done.returncode:
                sys.exit(f"{done.stdout}{done.stderr}\n{name} did not build")


if __name__ == "__main__":
    if sys.prefix == sys.base_prefix:
        sys.exit("run this with the Python of a virtual environment that has the ROS 2 wheels")
    mend_include_folders(Path(sys.prefix))
    for package in sys.argv[1:] or PACKAGES:
        print(f"building {package}", flush=True)
        build(package, PACKAGES[package], Path(sys.prefix))
