import pytest

import xext_failure as xf


@pytest.fixture(params=["memory", "dask", "files"])
def prepare(request, tmp_path):
    """Prepare a Dataset in each of the three ways. Chunks and files end in the middle of days."""

    def call(data, **options):
        if request.param == "memory":
            return xf.prepare(data, **options)
        length = data.sizes["time"] // 3 + 1
        if request.param == "dask":
            return xf.prepare(data.chunk(time=length), **options).compute()
        for start in range(0, data.sizes["time"], length):
            data.isel(time=slice(start, start + length)).to_netcdf(tmp_path / f"{start}.nc")
        return xf.open_dataset(tmp_path, **options).compute()

    return call
