import pytest
from matplotlib.figure import Figure

from xext_failure import simulate


@pytest.fixture
def ax():
    return Figure(layout="constrained").subplots()


@pytest.fixture(scope="session")
def grid():
    """Its corners are sea."""
    return simulate.synthetic_grid(n_lat=4, n_lon=4, years=20)


@pytest.fixture(scope="session")
def cell(grid):
    return grid.isel(lat=1, lon=1)
