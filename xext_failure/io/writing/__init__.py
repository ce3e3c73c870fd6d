"""Writes a result as netCDF, Zarr, CSV or Parquet."""
