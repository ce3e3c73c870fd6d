"""An interrupted run keeps the work that still holds, and no other."""

import importlib
import os
import signal
import sys
import threading
import time

import pytest
import xarray as xr

import xext_failure as xf
from tests.runner.tools import DATA, interrupt, names_in
from xext_failure.io import formats
from xext_failure.runner import staging, tiles

PEAKS = DATA.max("time")
FACTOR = {"value": 1}


def peaks(data):
    return data.max("time")


def scaled(values):
    return values * FACTOR["value"]


def peaks_of(function):
    return lambda data: peaks(
        xr.apply_ufunc(function, data, dask="parallelized", output_dtypes=[data.x.dtype])
    )


@pytest.fixture
def output(tmp_path):
    return tmp_path / "out.nc"


def test_an_edited_module_is_noticed_even_if_few_cells_show_it(files, computed, output, monkeypatch):
    monkeypatch.syspath_prepend(output.parent)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    source, text = output.with_name("correction.py"), "def correct(x):\n    return x - {} * (x == {!r})\n"
    first = float(PEAKS.x[0, 0])
    source.write_text(text.format(0, first))
    interrupt(computed, files, peaks_of(importlib.import_module("correction").correct), output=output)
    source.write_text(text.format(9, first))
    analysis = peaks_of(importlib.reload(sys.modules["correction"]).correct)
    monkeypatch.setattr(formats.Stored, "read", None)
    result = xf.run(files, analysis, output=output)
    xr.testing.assert_equal(result, analysis(DATA))
    assert result.x[0, 0] < first
    assert len(computed) == 3 + len(set(computed))
    del sys.modules["correction"]


@pytest.mark.parametrize("factor", [1, 2])
def test_a_function_that_gives_other_values_is_noticed(factor, files, computed, output, monkeypatch):
    interrupt(computed, files, peaks_of(scaled), output=output)
    monkeypatch.setitem(FACTOR, "value", factor)
    xr.testing.assert_equal(xf.run(files, peaks_of(scaled), output=output), factor * PEAKS)
    assert len(computed) - len(set(computed)) == (0 if factor == 1 else 3)


def test_the_packages_own_calls_resume_without_a_comparison(files, computed, output, capsys):
    def analysis(data):
        return data.x.xext.return_level(10, method="gev_lmoments")

    interrupt(computed, files, analysis, output=output)
    xf.run(files, analysis, output=output, progress=True)
    assert "Comparing" not in capsys.readouterr().err


@pytest.mark.parametrize("damage", ["zeros", "another slab", "tile", "manifest"])
def test_damaged_files_of_the_right_size_are_not_trusted(damage, files, computed, output):
    interrupt(computed, files, peaks, output=output)
    (folder,) = output.parent.glob(".xext-failure-*")
    pattern = {"tile": "tile-*", "manifest": "run.json"}.get(damage, "slab-0-*")
    for file in folder.glob(pattern):
        twin = file.with_name(file.name.replace("slab-0", "slab-1"))
        file.write_bytes(twin.read_bytes() if damage == "another slab" else bytes(file.stat().st_size))
    xr.testing.assert_equal(xf.run(files, peaks, output=output), PEAKS)


@pytest.fixture
def failing(monkeypatch):
    """The variables read so far. Reading y fails as often as `failing.times` says."""

    class Log(list):
        times = 0

    log, read = Log(), formats.Stored.read

    def unreliable(stored, box):
        if stored.name == "y" and log.times:
            log.times -= 1
            raise ValueError(f"cannot read {stored.source}") from OSError("locked")
        log.append(stored.name)
        return read(stored, box)

    monkeypatch.setattr(formats.Stored, "read", unreliable)
    monkeypatch.setattr(staging, "_PAUSES", (0, 0))
    return log


def test_a_passing_read_error_is_waited_out(files, failing):
    failing.times = 2
    xr.testing.assert_equal(xf.run(files, peaks), PEAKS)


@pytest.mark.parametrize("is_replaced", [False, True])
def test_a_lasting_read_error_keeps_what_was_read(is_replaced, files, failing, output):
    failing.times = 3
    with pytest.raises(ValueError, match=r"cannot read(.|\n)*work is kept"):
        xf.run(files, peaks, output=output)
    failing.clear()
    if is_replaced:
        os.utime(files[0], (0, 0))
    xr.testing.assert_equal(xf.run(files, peaks, output=output), PEAKS)
    assert ("x" in failing) == is_replaced


@pytest.mark.parametrize("name", ["out.nc", "out.zarr"])
def test_an_output_that_appears_meanwhile_is_not_replaced(name, files, tmp_path, monkeypatch):
    compute = tiles.Tile.compute
    monkeypatch.setattr(
        tiles.Tile, "compute", lambda t: (tmp_path / name).write_text("theirs") and compute(t)
    )
    with pytest.raises(FileExistsError, match=r"overwrite=True(.|\n)*work is kept"):
        xf.run(files, peaks, output=tmp_path / name)
    assert (tmp_path / name).read_text() == "theirs"


def test_ctrl_c_stops_a_tile_in_the_middle(files, output):
    started, ended = threading.Event(), []

    def endless(values):
        if values.size > 1 and not started.is_set():
            started.set()
            try:
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
                for _ in range(6000):
                    time.sleep(0.01)
            except SystemExit:
                ended.append(True)
                raise
        return values

    with pytest.raises(KeyboardInterrupt):
        xf.run(files, peaks_of(endless), output=output, workers=1)
    assert ended
    assert not output.exists()
    assert not [name for name in names_in(output.parent) if name.endswith(".lock")]
