"""What a user of release 1.2.0 saved by hand: a fit and a sweep of traffic, in both formats."""

from pathlib import Path

import numpy as np

import spiderlib as sl

if __name__ == "__main__":
    one_way = {"gait": "global", "legs": 1, "bias": 1}
    times = np.arange(1, 9)
    signal = 10 * (1 - np.exp(-0.5 * times)) + 0.01 * np.array([1, -1, -1, 1, -1, 1, 1, -1])
    data = {"time [s]": times, "signal": signal, "signal_error": [0.01] * 8}
    model = one_way | {"measure": "passage", "track": sl.Track("SG")}
    fit = sl.fit(data, {"rate": 1, "height": 5}, signal="height * arrived", **model)

    gene = sl.Track({"leave": [2, 3, 0.25, 3, 2]}, name="gene")
    flows = sl.sweep(measure="traffic", **one_way, track=gene, entry=[0.1, 1])

    measured = {"entry": [0.05, 0.1, 1], "current": [0.0497, 0.094, 0.202]}
    measured["current_error"] = [0.002] * 3
    flow_fit = sl.fit(measured, {"rate": 2}, measure="traffic", **one_way, track=gene)

    (folder := Path("saved")).mkdir()
    for name, results in {"fit": fit, "flows": flows, "flow_fit": flow_fit}.items():
        results.to_zarr(folder / f"{name}.zarr")
        results.to_netcdf(folder / f"{name}.nc")
