"""Runs the program that PADCHECK names."""

import csv
import os
import subprocess
from pathlib import Path


def padcheck(*words: object, status: int = 0) -> str:
    command = [os.environ["PADCHECK"], *map(str, words)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=180, check=False)
    if result.returncode != status:
        raise AssertionError(f"{command} gave {result.returncode}:\n{result.stdout}\n{result.stderr}")
    return result.stdout


def export(folder: Path, frames: list[list[str]], *options: object) -> list[dict[str, str]]:
    """The exported values by field, for each group of frames."""
    lines = (f"({1_760_000_000 + second}.000000) can0 {frame}\n" for second, group in enumerate(frames) for frame in group)
    (folder / "in.log").write_text("".join(lines))
    padcheck("export", folder / "in.log", "-o", folder / "out.csv", "--layout", "long", *options)
    values: list[dict[str, str]] = [{} for _ in frames]
    with (folder / "out.csv").open(encoding="utf-8-sig", newline="") as file:
        for row in csv.DictReader(file):
            values[int(float(row["time"])) - 1_760_000_000][row["field"]] = row["value"]
    return values
