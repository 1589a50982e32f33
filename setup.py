from glob import glob

from setuptools import find_packages, setup

NAME = "sanes_ros"
NODES = (
    "dither",
    "estimator",
    "predictor",
    "qp_filter",
    "sensor",
    "base",
    "simulator",
    "markers",
    "safety_filter",
    "plant_io",
)
ROSIDL = (
    *(f"ament-cmake{part}" for part in ("", "-gmock", "-gtest", "-include-directories", "-pytest", "-ros")),
    "ament-package",
    "python-cmake-module",
    "rosidl-core-generators",
    "rosidl-default-generators",
)

setup(
    name=NAME,
    version="0.1.0",
    description="Safe Newton-based extremum seeking with delayed measurements, for ROS 2",
    license="MIT",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed", "bench/tuning.json", "reports/templates/*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        *((f"share/{NAME}/{folder}", sorted(glob(f"{folder}/*.*"))) for folder in ("config", "launch", "gazebo")),
    ],
    # The floors of NumPy, SciPy, matplotlib and Pillow are Ubuntu 22.04's, so that Humble keeps its own.
    install_requires=[
        "fastkml>=1.4",
        "gpxpy>=1.5",
        "jinja2>=3",
        "joblib>=1.4",
        "lxml",
        "lz4",
        "matplotlib>=3.5",
        "numpy>=1.21",
        "openpyxl>=3",
        "osqp>=0.6.3",
        "pillow>=9",
        "pynmea2",
        "pyproj>=3",
        "python-dateutil>=2.8",
        "PyYAML",
        "rosbags>=0.11",
        "scipy>=1.8",
        "threadpoolctl>=3",
        "tqdm",
        "zstandard",
    ],
    extras_require={
        "ros": ["ros-jazzy-rclpy[fastrtps]", "ros-jazzy-common-interfaces"],
        # What scripts/build-interfaces needs beside those wheels.
        "rosidl": ["catkin_pkg", "cmake", "empy<4", "lark", *(f"ros-jazzy-{name}" for name in ROSIDL)],
        "test": [
            "build",
            "colcon-common-extensions",
            "daqp",
            "mcap",
            "mypy",
            "playwright",
            "pytest",
            "pytest-xdist",
            "ruff",
            "types-openpyxl",
            "types-python-dateutil",
            "types-PyYAML",
        ],
        "peers": [
            "cbfpy",
            "cernml-extremum-seeking",
            "ir-sim",
            "mujoco",
            "optuna",
            "pompy",
            "rotorpy",
            "scikit-learn",
        ],
        "dask": ["dask[distributed]"],
    },
    entry_points={
        "console_scripts": [f"sanes = {NAME}.cli:main", *(f"{node} = {NAME}.nodes.{node}:main" for node in NODES)]
    },
    zip_safe=False,
)
