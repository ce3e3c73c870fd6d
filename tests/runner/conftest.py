import pytest

from tests.io.weather import by_year, save
from tests.runner.tools import DATA
from xext_failure.runner import plan, tiles


@pytest.fixture
def files(tmp_path, monkeypatch):
    """Yearly compressed files, and limits so small that they make many slabs and tiles."""
    for limit in ("_SLAB_BYTES", "_TILE_BYTES", "_RESAMPLED_TILE_BYTES", "_LEAST_BYTES"):
        monkeypatch.setattr(plan, limit, 300_000)
    monkeypatch.setattr(plan, "_SEEK_BYTES", 1)
    (tmp_path / "in").mkdir()
    encoding = {name: {"zlib": True, "complevel": 1, "chunksizes": (5, 6, 11)} for name in DATA}
    return save(tmp_path / "in", *by_year(DATA), encoding=encoding)


@pytest.fixture
def computed(monkeypatch):
    """The tiles computed so far. An exception put in `computed.failure` is raised after the `last`."""

    class Log(list):
        failure, last = None, 3

    log, compute = Log(), tiles.Tile.compute

    def logged(tile):
        if log.failure and len(log) == log.last:
            failure, log.failure = log.failure, None
            raise failure
        compute(tile)
        log.append(tile.path.name)

    monkeypatch.setattr(tiles.Tile, "compute", logged)
    return log
