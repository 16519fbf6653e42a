"""Reads a folder of the benchmark's PRODML files into one array with h5py, and picks that."""

import sys
from pathlib import Path

import h5py
import numpy as np
import xarray as xr

import gpupick

datasets = [h5py.File(path)["Acquisition/Raw[0]/RawData"] for path in sorted(Path(sys.argv[1]).iterdir())]
samples = np.empty((len(datasets), *datasets[0].shape), datasets[0].dtype)
for dataset, part in zip(datasets, samples, strict=True):
    dataset.read_direct(part)
distance = ("trace", 10.0 * np.arange(samples.shape[2]))
data = xr.DataArray(samples.reshape(-1, samples.shape[2]), {"distance": distance}, ("time", "trace"))
print(len(gpupick.pick(data, sampling_rate=100, backend="native")), "picks")
