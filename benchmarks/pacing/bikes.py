"""A daily budget under real traffic: Capital Bikeshare's rides (Fanaee-T and Gama, 2013)."""

import csv
from pathlib import Path

import numpy as np

from benchmarks.pacing.days import daily_losses


def loss(path: Path, seed: int) -> float:
    """The mean daily loss in weeks 3 to 5 from Monday 7 May 2012."""
    rides = {
        row["hour"]: int(row["rides"]) for row in csv.DictReader(path.read_text().splitlines())
    }
    hours = np.datetime64("2012-05-07T00") + np.arange(5 * 7 * 24)
    hourly = np.array([rides.get(f"{hour}:00", 0) / 4.5 for hour in hours])
    losses = daily_losses(hourly, 330, seed, worth=(0.8, 0.35, 0.1), mix=(0.2, 0.35, 0.45))
    return float(losses[14:].mean())
