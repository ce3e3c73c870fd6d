import xarray as xr

from xext_failure import Status
from xext_failure.cli.summary import count_by_status


def test_a_list_of_targets_adds_results_and_no_cells():
    status = xr.Dataset({"status": (("return_period", "lat"), [[0, 1, 0], [0, 1, Status.heavy_ties]])})
    assert count_by_status(status).startswith("3 cells, 2 results each: 3 clean, 1 with a caution, 2 without")
    assert count_by_status(status.isel(return_period=0, lat=0)).startswith("1 cell: 1 clean")
