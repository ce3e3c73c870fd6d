"""The statistics, on plain arrays: series in, numbers and a status out. No xarray and no dask."""
