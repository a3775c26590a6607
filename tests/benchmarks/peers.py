"""Fits beside those of xclim and pyextremes, which fit each site alone. `bench_sampler` has the samplers.

    python -m tests.benchmarks.peers

It needs xclim 1.0 or later. Each gives the 50-year level of simulated data, in CPU seconds.
A peer's interval is its own bootstrap, which is timed at a few sites and scaled to all.
"""

import warnings

import numpy as np
import pyextremes
import xarray as xr
from scipy import stats
from xclim.compute import stats as xclim_stats

from tests.benchmarks.calls.public import Simulated
from tests.benchmarks.common import timed

RESAMPLES, TIMED_SITES = 100, 4


def ours(data, magnitude=None):
    fit = data.extang.fit(magnitude=magnitude, angle=False, method="approximate", seed=0)
    return fit.extang.predict(return_periods=[50])["return_level"].sel(quantile=0.5).values.squeeze()


def by_xclim(rain):
    return xclim_stats.fa(rain, 50, dist="genextreme").values.squeeze()


def grid(side=50, years=40):
    rng, lat, lon = np.random.default_rng(0), 50 + np.arange(side) / 10, np.arange(side) / 10
    truth = stats.genextreme(-0.1, 30 + 4 * np.sin(2 * lon) + 3 * np.cos(3 * lat)[:, None], 7)
    time = xr.date_range("1984", periods=years, freq="YS")
    values = truth.rvs((years, side, side), random_state=rng)
    rain = xr.DataArray(values, {"time": time, "lat": lat, "lon": lon}, name="rain", attrs={"units": "mm"})
    yearly = rain.assign_coords(time=time.year).rename(time="year").to_dataset()
    ours(yearly.isel(lat=slice(30)), "rain")  # It compiles.
    print(f"{side**2:,} cells, {years} years")
    for name, (levels, seconds) in {
        "xextang, with intervals": timed(ours, yearly, "rain"),
        "xclim, with none": timed(by_xclim, rain),
    }.items():
        print(
            f"  {name}: {seconds:.1f} s; error {np.sqrt(np.mean((levels - truth.isf(1 / 50)) ** 2)):.2f} mm"
        )


def by_pyextremes(daily, **interval):
    for station in daily["station"].values:
        series = daily["speed"].sel(station=station).to_series()
        analysis = pyextremes.EVA(series)
        analysis.get_extremes("POT", threshold=series.quantile(0.98), r="2D")
        analysis.fit_model(distribution="genpareto")
        analysis.get_return_value(50, **interval)


def peaks(stations=200, years=30):
    daily = Simulated(stations, years, 8000).daily.drop_vars("direction")
    ours(daily.isel(station=slice(stations // 2)).extang.storm_peaks())  # It compiles.
    # With more than 50 resamples, pyextremes would start processes whose time is not counted here.
    few = daily.isel(station=slice(TIMED_SITES))
    resampled = (
        timed(by_pyextremes, few, alpha=0.9, n_samples=50)[1] * RESAMPLES / 50 * stations / TIMED_SITES
    )
    print(f"Peaks of {stations} stations, {years} years")
    print(f"  xextang, with intervals: {timed(lambda: ours(daily.extang.storm_peaks()))[1]:.1f} s")
    print(f"  pyextremes, with none: {timed(by_pyextremes, daily)[1]:.1f} s")
    print(f"  pyextremes, with intervals from {RESAMPLES} resamples: {resampled:.0f} s")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    grid()
    peaks()
