name: xext-failure
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - cftime>=1.6.4
  - click>=8.2
  - cloudpickle>=3.0
  - dask>=2025.4
  - h5py>=3.11
  - llvmlite>=0.44
  - loky>=3.5
  - netcdf4>=1.7.2
  - numba>=0.61
  - numpy>=2.0
  - pandas>=2.2.2
  - scipy>=1.13
  - tqdm>=4.66
  - xarray>=2025.4
  # The extras
  - aiohttp>=3.9
  - cfgrib>=0.9.15
  - distributed>=2025.4
  - matplotlib>=3.9
  - pyarrow>=16
  - zarr>=3.0.8
  - pip
  - pip:
      - basemap-data>=2.0
      - -e .
