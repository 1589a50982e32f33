"""How long the report of ten hours takes, and how large it is. The run is one office's sweep, repeated.

Usage: python benchmarks/long_report.py OUT. The bag takes about 1 GB there.
"""

import shutil
import struct
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from sanes_ros.bags.storage import read_records
from sanes_ros.reports.inspection_file import FILE, InspectionFile, read_inspection
from sanes_ros.ros.graph import INSPECTION
from sanes_ros.saving.formats import inspection_bytes

SECONDS, LAP = 36_000, 600
SWEEP = ("sim.field=geiger", "signal=radiation", "sim.strength=none", f"sim.duration={LAP}")


def sanes(*arguments: object) -> float:
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "sanes_ros", *map(str, arguments)], check=True, capture_output=True)
    return time.perf_counter() - began


def lengthen(short: Path, folder: Path, bag: Path) -> None:
    last, laps, store = read_inspection(short / FILE), range(0, SECONDS, LAP), get_typestore(Stores.ROS2_JAZZY)
    whole = replace(last, trail=np.vstack([last.trail[:LAP] + [lap, 0, 0, 0] for lap in laps]), seconds=float(SECONDS))
    shutil.copytree(short, folder, ignore=shutil.ignore_patterns("bag"))
    (file := InspectionFile(folder)).add(whole)
    file.close(last.state, "")
    records = list(read_records(short / "bag" / "bag.mcap"))
    with Writer(bag, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
        topics = {
            each: writer.add_connection(each.topic, each.type, typestore=store) for each in {r[0] for r in records}
        }
        for lap in laps:
            for channel, logged, data in records:
                if channel.topic == f"/{INSPECTION}":
                    packed = inspection_bytes(replace(whole, trail=whole.trail[: lap + logged // 10**9]))
                    data = data[:12] + struct.pack("<I", len(packed)) + packed
                elif store.fielddefs[channel.type][1][0][0] == "header":
                    data = data[:4] + struct.pack("<i", struct.unpack_from("<i", data, 4)[0] + lap) + data[8:]
                writer.write(topics[channel], logged + lap * 10**9, data)


if __name__ == "__main__":
    out = Path(sys.argv[1])
    if not (out / "bag").exists():
        sanes("run", "office", *(f"--set={each}" for each in SWEEP), "--bag", "--out", out / "short")
        lengthen(out / "short", out / "folder", out / "bag")
    for name in ("folder", "bag"):
        seconds = sanes("report", out / name, "--out", report := out / f"report-of-{name}")
        size = sum(path.stat().st_size for path in report.iterdir() if path.is_file())
        rows = len((report / "readings.csv").read_text().splitlines()) - 1
        print(
            f"{name}: {seconds:.0f} s, 1/{SECONDS / seconds:.0f} of the run; {size / 1e6:.1f} MB with {rows} readings"
        )
