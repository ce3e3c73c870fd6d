"""The staged route gives the plain result, within its budget, and loses nothing."""

import errno
import os
import shutil
import stat
import subprocess
import sys
from collections import Counter, namedtuple
from functools import partial, partialmethod

import numpy as np
import pytest
import xarray as xr

import xext_failure as xf
from tests.io.weather import joint, levels, save
from tests.runner.tools import DATA, interrupt, names_in
from xext_failure.io import formats
from xext_failure.runner import job, plan, staging

DIKES = xr.DataArray(np.linspace(4, 7, 66).reshape(6, 11), DATA.x.isel(time=0, drop=True).coords)
Usage = namedtuple("Usage", "free")

ANALYSES = {
    "cell by cell": joint,
    "with a bootstrap": lambda data: data.x.xext.return_level(10, ci="percentile", n_boot=10),
    "a level for each cell": lambda data: data.x.xext.return_period(DIKES[::-1].T),
    "lazy levels from the data": lambda data: data.y.xext.return_period(levels(data).return_level * 3),
    "a part of the grid": lambda data: levels(data.isel(lon=slice(2, 9, 3), lat=[4, 1])),
    "pooled members": lambda data: data.x.xext.return_level(10, pool="lat"),
    "a count over all cells": lambda data: (
        (data.x > DIKES).any(["lat", "lon"]).sum().to_dataset(name="count")
    ),
    "a step that mixes cells first": lambda data: levels(data / data.max(["lat", "lon"])),
    "a step that mixes cells last": lambda data: levels(data).return_level.chunk(-1).max("lat").to_dataset(),
    "computing midway": lambda data: data.x.xext.return_period(float(data.x.max()) / 2),
}


@pytest.mark.parametrize("name", ANALYSES)
def test_any_analysis_gives_the_plain_result(name, files, computed):
    xr.testing.assert_equal(xf.run(files, ANALYSES[name]), ANALYSES[name](DATA))
    assert len(computed) > 1


@pytest.mark.parametrize("chunks", [(2920, 2, 3), (700, 4, 5), (1, 6, 11), None])
def test_any_layout_on_disk_is_read_exactly_once(chunks, files, tmp_path, monkeypatch):
    (path,) = save(tmp_path, DATA[["x"]], encoding={"x": {"chunksizes": chunks}})
    touched, read = Counter(), formats.Stored.read

    def counting(stored, box):
        sides = zip(DATA.x.dims, chunks or (1, 1, 1), strict=True)
        spans = [range(box[dim].start // size, -(-box[dim].stop // size)) for dim, size in sides]
        touched.update((i, j, k) for i in spans[0] for j in spans[1] for k in spans[2])
        return read(stored, box)

    monkeypatch.setattr(formats.Stored, "read", counting)
    xr.testing.assert_equal(xf.run(path, lambda data: data + 0), DATA[["x"]])
    assert set(touched.values()) == {1}


@pytest.mark.parametrize("rows", [1, 7, 10_000])
def test_a_tile_has_each_series_in_one_piece_of_memory(rows, files, monkeypatch):
    monkeypatch.setattr(staging, "_ROWS_IN_CACHE", rows)
    monkeypatch.setattr(staging, "_VALUES_IN_CACHE", 1)

    def checked(tile):
        assert np.moveaxis(tile, 0, -1).flags.c_contiguous
        return tile

    result = xf.run(files, lambda data: data.x.copy(data=data.x.data.map_blocks(checked, meta=data.x.data)))
    xr.testing.assert_equal(result.x, DATA.x)


def test_a_variable_that_the_analysis_ignores_is_not_read(files, monkeypatch):
    names, read = set(), formats.Stored.read
    monkeypatch.setattr(formats.Stored, "read", lambda *args: names.add(args[0].name) or read(*args))
    xf.run(files, levels)
    assert names == {"x"}


def test_two_archives(files, tmp_path):
    def rise(present, future):
        return levels(future).return_level - levels(present).return_level

    future = 2 * DATA.isel(time=slice(2500), lat=slice(None, None, -1))
    result = xf.run({"future": save(tmp_path, future), "present": files}, rise)
    xr.testing.assert_equal(result.return_level, rise(DATA, future))
    with pytest.raises(ValueError, match="one grid"):
        xf.run({"future": save(tmp_path, future.isel(lon=slice(4))), "present": files}, rise)


def test_an_area_streams_tile_by_tile(files, computed):
    def area(data):
        return data.x.xext.area_failure_probability(level=DIKES, regions=DIKES // 1)

    xr.testing.assert_equal(xf.run(files, area), area(DATA))
    assert len(computed) > 4


def test_variables_with_different_dimensions(files, tmp_path):
    data = DATA.assign(y=xr.concat([DATA.y, DATA.y**2, -DATA.y], "member"))
    xr.testing.assert_equal(
        xf.run(save(tmp_path, data), joint).transpose("member", ...), joint(data).transpose("member", ...)
    )


def test_reader_processes_give_the_same_bits_and_pass_on_errors(files, monkeypatch):
    monkeypatch.setattr(job, "WORTH_PROCESSES", 0)
    xr.testing.assert_equal(xf.run(files, joint, workers=2), joint(DATA))
    (DATA.isel(time=[-1]) + 1).to_netcdf(files[0].with_name("again.nc"))
    with pytest.raises(ValueError, match="overlap in time"):
        xf.run(files[0].parent, joint, workers=2)


@pytest.mark.parametrize("name", ["out.nc", "out.zarr"])
@pytest.mark.parametrize("streamed", [False, True])
def test_the_output_is_the_result_and_nothing_else_is_left(name, streamed, files, tmp_path, monkeypatch):
    if name.endswith("zarr"):
        pytest.importorskip("zarr")
    monkeypatch.setattr(job, "fits_in_memory", lambda *sizes: not streamed)
    (tmp_path / "scratch").mkdir()
    for analysis, overwrite in ((levels, False), (joint, True)):
        result = xf.run(
            files, analysis, output=tmp_path / name, scratch=tmp_path / "scratch", overwrite=overwrite
        )
        xr.testing.assert_equal(result.load(), analysis(DATA))
        result.close()
    xr.testing.assert_equal(xr.load_dataset(tmp_path / name), joint(DATA))
    assert names_in(tmp_path) == ["in", name, "scratch"]
    assert names_in(tmp_path / "scratch") == []


def test_a_run_resumes_without_redoing_anything(files, computed, tmp_path, monkeypatch):
    interrupt(computed, files, joint, output=tmp_path / "out.nc")
    assert not (tmp_path / "out.nc").exists()
    monkeypatch.setattr(formats.Stored, "read", None)
    result = xf.run(files, joint, output=tmp_path / "out.nc", workers=2, memory="2GB")
    xr.testing.assert_equal(result, joint(DATA))
    assert len(set(computed)) == len(computed) > 4
    assert names_in(tmp_path) == ["in", "out.nc"]


def test_a_scratch_file_cut_short_is_read_again(files, computed, tmp_path):
    interrupt(computed, files, joint, output=tmp_path / "out.nc")
    os.truncate(next(tmp_path.glob(".*/slab-*")), 10)
    xr.testing.assert_equal(xf.run(files, joint, output=tmp_path / "out.nc"), joint(DATA))


def periods(data, level=DIKES, **options):
    return data.x.xext.return_period(level, **options)


@pytest.mark.parametrize("change", ["option", "one cell's level", "input"])
def test_a_changed_run_does_not_resume(change, files, computed, tmp_path):
    output = tmp_path / "out.nc"
    interrupt(computed, files, periods, output=output)
    options = {"option": {"threshold": 0.9}, "one cell's level": {"level": DIKES.where(DIKES < 7, 6)}}
    analysis = partial(periods, **options.get(change, {}))
    if change == "input":
        os.utime(files[2], (0, 0))
    with pytest.raises(ValueError, match=f"{'inputs' if change == 'input' else 'options'} changed.*restart"):
        xf.run(files, analysis, output=output)
    assert len(list(tmp_path.glob(".*/tile-*"))) == 3
    xr.testing.assert_equal(xf.run(files, analysis, output=output, restart=True), analysis(DATA))


def test_a_full_disk_keeps_the_old_output_and_the_work(files, computed, tmp_path, monkeypatch):
    output = tmp_path / "out.nc"
    output.write_text("old")
    dump = xr.Dataset.dump_to_store

    def fill_the_disk(result, store):
        dump(result, store)
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(xr.Dataset, "dump_to_store", fill_the_disk)
        with pytest.raises(OSError, match=r"out\.nc.*No space left"):
            xf.run(files, joint, output=output, overwrite=True)
    assert output.read_text() == "old"
    assert not list(tmp_path.glob("*.partial"))
    computed.clear()
    xr.testing.assert_equal(xf.run(files, joint, output=output, overwrite=True), joint(DATA))
    assert computed == []


def test_a_scratch_disk_that_fills_up_is_named_and_the_run_resumes(files, tmp_path, monkeypatch):
    output, stored, store = tmp_path / "out.nc", [], staging.Stage.store

    def until_full(stage, record, slab, room=3):
        if len(stored) == room:
            raise OSError(errno.ENOSPC, "No space left on device")
        store(stage, record, slab)
        stored.append(stage.path(slab))

    monkeypatch.setattr(staging.Stage, "store", until_full)
    with pytest.raises(OSError, match=r"scratch files in .*disk \(No space left(.|\n)*work is kept"):
        xf.run(files, joint, output=output, scratch=tmp_path / "disk")
    assert not output.exists()
    monkeypatch.setattr(staging.Stage, "store", partialmethod(until_full, room=None))
    xr.testing.assert_equal(xf.run(files, joint, output=output, scratch=tmp_path / "disk"), joint(DATA))
    assert len(set(stored)) == len(stored) > 3


def test_a_run_killed_while_it_writes_leaves_no_output(files, tmp_path):
    script = """
import os, sys, xarray, xext_failure

def half_written(result, store):
    store.sync()
    os._exit(9)

xarray.Dataset.dump_to_store = half_written
xext_failure.run(sys.argv[1], lambda data: data.max("time"), output=sys.argv[2])
"""
    output, root = tmp_path / "out.nc", os.path.dirname(xf.__path__[0])
    assert subprocess.run([sys.executable, "-c", script, files[0].parent, output], cwd=root).returncode == 9
    assert not output.exists()
    assert list(tmp_path.glob(".out.nc.*"))
    xr.testing.assert_equal(xf.run(files, lambda data: data.max("time"), output=output), DATA.max("time"))
    assert names_in(tmp_path) == ["in", "out.nc"]


@pytest.mark.parametrize(
    "job", [{"SLURM_MEM_PER_NODE": "600"}, {"SLURM_MEM_PER_CPU": "200", "SLURM_CPUS_ON_NODE": "3"}]
)
def test_the_default_budget_is_half_of_a_batch_jobs_memory(job, monkeypatch):
    for name, value in job.items():
        monkeypatch.setenv(name, value)
    assert plan.budget_of(None) == 300 * 2**20


def test_two_runs_do_not_share_an_output(files, tmp_path):
    def start_another(data):
        if data.x.data.npartitions > 1:
            with pytest.raises(OSError, match="another run"):
                xf.run(files, levels, output=tmp_path / "out.nc", scratch=tmp_path / "elsewhere")
            tried.append(True)
        return levels(data)

    tried = []
    xr.testing.assert_equal(xf.run(files, start_another, output=tmp_path / "out.nc"), levels(DATA))
    assert tried


class TestRefusedBeforeAnyWork:
    @pytest.fixture(autouse=True)
    def _no_reading(self, monkeypatch, files, tmp_path):
        monkeypatch.setattr(formats.Stored, "read", None)
        yield
        assert not list(tmp_path.glob(".xext*"))

    def test_too_little_memory(self, files, tmp_path):
        with pytest.raises(MemoryError, match=r"needs \d+\.\d+ MiB.*budget is 100\.00 MiB"):
            xf.run(files, joint, memory="100MiB", output=tmp_path / "out.nc")

    def test_a_result_larger_than_the_budget_needs_an_output(self, files):
        with pytest.raises(MemoryError, match=r"result of 1\.\d+ GiB.*output="):
            xf.run(files, lambda data: data.x.expand_dims(copy=1000), memory="1GiB")

    def test_too_little_scratch(self, files, tmp_path, monkeypatch):
        monkeypatch.setattr(shutil, "disk_usage", lambda path: Usage(2**20))
        with pytest.raises(OSError, match=r"needs 2\.9\d MiB.*1\.00 MiB free"):
            xf.run(files, joint, scratch=tmp_path)

    @pytest.mark.parametrize(
        ("options", "message"),
        [
            ({"memory": "plenty"}, "like 4GB"),
            ({"workers": 0}, "at least 1"),
            ({"workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "not both"),
        ],
    )
    def test_wrong_resources(self, options, message, files):
        with pytest.raises(ValueError, match=message):
            xf.run(files, joint, **options)

    def test_a_wrong_option(self, files, tmp_path):
        with pytest.raises(ValueError, match="threshold"):
            xf.run(files, partial(periods, threshold=95), output=tmp_path / "out.nc")

    def test_an_existing_output(self, files, tmp_path):
        (tmp_path / "out.nc").write_text("old")
        with pytest.raises(FileExistsError, match="overwrite"):
            xf.run(files, joint, output=tmp_path / "out.nc")

    @pytest.mark.parametrize("link", [None, os.symlink, os.link])
    def test_an_input_as_output(self, link, files, tmp_path):
        if link:
            link(files[0], tmp_path / "out.nc")
        with pytest.raises(ValueError, match="is an input"):
            xf.run(files, joint, output=tmp_path / "out.nc" if link else files[0], overwrite=True)

    def test_a_folder_or_a_pipe_as_output(self, files, tmp_path):
        os.mkfifo(tmp_path / "pipe")
        for output in (files[0].parent, tmp_path / "pipe"):
            with pytest.raises(ValueError, match="not a file"):
                xf.run(files, joint, output=output, overwrite=True)
        assert stat.S_ISFIFO((tmp_path / "pipe").stat().st_mode)

    def test_an_unwritable_output(self, files, tmp_path):
        for output in (tmp_path / "absent" / "out.nc", files[0] / "out.nc"):
            with pytest.raises((OSError, ValueError), match=r"out\.nc"):
                xf.run(files, joint, output=output)
