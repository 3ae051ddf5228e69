"""Packaging, for pip and for colcon. package.xml holds what the two share."""

from glob import glob
from xml.etree import ElementTree

from setuptools import find_packages, setup

NAME = "resilient_localization"
manifest = ElementTree.parse("package.xml").getroot()

setup(
    name=NAME,
    version=manifest.findtext("version"),
    description=manifest.findtext("description"),
    maintainer=manifest.findtext("maintainer"),
    maintainer_email=manifest.find("maintainer").get("email"),
    license=manifest.findtext("license"),
    python_requires=">=3.10",
    # The tests run on exactly these lowest versions, which requirements/humble.txt pins.
    install_requires=[
        "backports.zstd>=1.0.0; python_version < '3.14'",
        "cantools>=39.4.0",
        "lz4>=4.0.0",
        "numpy>=1.21.5",
        "pyserial>=3.5",
        "python-can>=4.4.0",
        "PyYAML>=5.3.1",
        "rosbags>=0.11.7",
        "scipy>=1.8.0",
    ],
    extras_require={
        "fast": ["numba>=0.57.1"],
        "hatanaka": ["hatanaka>=2.8.0"],
        "osm": ["osmium>=4.0.0"],
        "test": [
            "evo",
            "filterpy",
            "hatanaka",
            "hypothesis",
            "leuvenmapmatching",
            "osmium",
            "playwright",
            "pymap3d",
            "pynmeagps",
            "pyrtcm",
            "pyrtklib5; platform_machine == 'x86_64'",
            "pytest",
            "pytest-xdist",
            "pyubx2",
            "transforms3d",
        ],
        "lint": ["mypy", "ruff", "types-PyYAML"],
    },
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={"": ["py.typed", "*.html", "*.css", "*.js", "assets/*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/config", glob("config/*.yaml")),
        (f"share/{NAME}/launch", glob("launch/*.launch.py")),
        (f"share/{NAME}/rviz", glob("rviz/*.rviz")),
        (f"lib/{NAME}", glob("scripts/*")),
    ],
    entry_points={"console_scripts": [f"resilient-localization = {NAME}.cli.main:main"]},
)
