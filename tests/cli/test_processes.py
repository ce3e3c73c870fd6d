"""The command as a real process: its start, its death, and a real cluster."""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
import xarray as xr

import xext_failure
from tests.io.weather import weather
from xext_failure.cli.commands import COMMANDS

PACKAGE = Path(xext_failure.__file__).parent
SLOW = "levels grid.nc --var x --return-period 50 --ci percentile --n-boot 100 -o out.nc"
GRID = weather(12, shape=(12, 8))


@contextmanager
def started(module, line, root=PACKAGE.parent, limits=None, **environment):
    process = subprocess.Popen(
        [sys.executable, "-m", module, *line.split()],
        env={**os.environ, "PYTHONPATH": str(root), **environment},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE if module == "xext_failure" else subprocess.DEVNULL,
        text=True,
        preexec_fn=limits,
    )
    with process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition, process):
    deadline = time.monotonic() + 300
    while not condition():
        assert process.poll() is None, "the process ended too soon"
        assert time.monotonic() < deadline
        time.sleep(0.005)


def finished_tiles(folder):
    return list(folder.glob(".xext-failure-*/tile-*"))


@pytest.fixture(scope="module")
def truth():
    return GRID.x.xext.return_level(50, ci="percentile", n_boot=100)


@pytest.fixture
def grid(folder, truth):
    GRID.to_netcdf("grid.nc")


@pytest.mark.parametrize(
    ("line", "unused"),
    [
        ("--help", "numba dask.array netCDF4 scipy.special"),
        (
            "levels grid.nc --var x --return-period 50 -o out.nc",
            "scipy.stats scipy.optimize scipy.signal scipy.spatial distributed",
        ),
    ],
)
def test_a_command_does_not_load_what_it_does_not_use(line, unused, grid):
    script = (
        "import sys; from xext_failure.cli import main;"
        f"main({line.split()}, standalone_mode=False);"
        f"sys.exit(', '.join({unused.split()} & sys.modules.keys()) or None)"
    )
    subprocess.run(
        [sys.executable, "-c", script], env={**os.environ, "PYTHONPATH": str(PACKAGE.parent)}, check=True
    )


def test_importing_registers_the_accessor_and_leaves_the_collector_on():
    script = (
        "import gc, xext_failure, xarray;"
        "assert 'return_period :' in xarray.DataArray([1.0]).xext.return_level.__doc__ and gc.isenabled()"
    )
    subprocess.run([sys.executable, "-c", script], cwd=PACKAGE.parent, check=True)


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGTERM])
def test_a_killed_run_leaves_no_output_and_resumes(stop, grid, truth, folder, command):
    with started("xext_failure", f"{SLOW} --workers 1") as process:
        wait_until(lambda: len(finished_tiles(folder)) >= 2, process)
        process.send_signal(stop)
        last_words = process.communicate()[1].splitlines()[-1]
    if stop == signal.SIGTERM:
        assert last_words.startswith("Error: interrupted; finished work is kept")
    assert not Path("out.nc").exists()
    kept = len(finished_tiles(folder))
    assert "options changed" in command(f"{SLOW} --seed 1", fails=True).stderr
    assert f"Resuming: {kept} of " in command(SLOW).stderr
    xr.testing.assert_equal(xr.load_dataset("out.nc"), truth)
    assert not list(folder.glob(".*"))


def test_every_command_recognises_its_run_in_another_process(folder):
    script = """
import shlex, sys
from click.testing import CliRunner
from xext_failure.cli import main
from xext_failure.runner.tiles import Tile

def interrupt(tile):
    raise KeyboardInterrupt

Tile.compute = interrupt
for line in sys.argv[1:]:
    print(CliRunner().invoke(main, shlex.split(line)).stderr.splitlines()[-1])
"""
    lines = [f"{row.name} {row.example.rpartition(' ')[0]} {row.name}.nc" for row in COMMANDS]
    for seed in "12":
        environment = {**os.environ, "PYTHONPATH": str(PACKAGE.parent), "PYTHONHASHSEED": seed}
        ends = subprocess.check_output([sys.executable, "-c", script, *lines], env=environment, text=True)
        assert ends.count("Error: interrupted; finished work is kept") == len(lines), ends


def test_a_write_that_runs_out_of_room_leaves_no_output(folder, command, data):
    resource = pytest.importorskip("resource")
    data[["pr"]].resample(time="MS").max().to_netcdf("monthly.nc")
    line = "levels monthly.nc --return-period 10 -o out.nc"
    command(line)
    whole = Path("out.nc").read_bytes()

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (len(whole) - 2000,) * 2)

    with started("xext_failure", f"{line} --overwrite --quiet", limits=limit_file_size) as process:
        (message,) = process.communicate()[1].splitlines()
    assert process.returncode == 1
    assert "cannot write" in message
    assert Path("out.nc").read_bytes() == whole
    assert not list(folder.glob(".*.partial"))


def test_scratch_files_that_run_out_of_room_are_named(folder):
    resource = pytest.importorskip("resource")

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000,) * 2)

    line = "levels pr_*.nc --return-period 10 --scratch disk -o out.nc --quiet"
    with started("xext_failure", line, limits=limit_file_size) as process:
        (message,) = process.communicate()[1].splitlines()
    assert f"cannot write scratch files in {folder / 'disk'}" in message
    assert not Path("out.nc").exists()
    assert not list(Path("disk").iterdir())


def test_a_read_only_install_compiles_says_so_and_runs(folder, data):
    install = shutil.copytree(
        PACKAGE, folder / "site" / PACKAGE.name, ignore=shutil.ignore_patterns("__pycache__")
    )
    files = sorted(install.rglob("*"))
    for path in (install, *files):
        path.chmod(0o555)
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(folder / "pr_1.nc" / "below"))
    line = "levels pr_*.nc --return-period 10 --method gev_lmoments -o out.nc"
    with started("xext_failure", line, install.parent, PYTHONDONTWRITEBYTECODE="1", **nowhere) as process:
        assert process.communicate()[1].count("Compiling") == 1
    assert sorted(install.rglob("*")) == files
    xr.testing.assert_equal(xr.load_dataset("out.nc"), data.pr.xext.return_level(10, method="gev_lmoments"))


def test_a_cluster_gives_the_same_bits_even_when_a_worker_is_killed(grid, truth, folder):
    distributed = pytest.importorskip("distributed")
    loopback = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0 --scheduler-file cluster.json"
    with ExitStack() as stack:
        scheduler = stack.enter_context(started("dask", f"scheduler --port 0 {loopback}"))
        line = f"worker --no-nanny --nthreads 1 --memory-limit 2GiB --local-directory spill {loopback}"
        wait_until(Path("cluster.json").exists, scheduler)
        # As in a batch queue, the run starts before its workers do.
        early = "levels grid.nc --var x --return-period 50 -o early.nc --scheduler cluster.json"
        with started("xext_failure", early) as process:
            assert process.stderr.readline() == "Waiting for a dask worker.\n"
            workers = [stack.enter_context(started("dask", line)) for _ in range(2)]
            assert process.wait(300) == 0
        xr.testing.assert_equal(xr.load_dataset("early.nc"), GRID.x.xext.return_level(50))
        client = stack.enter_context(distributed.Client(scheduler_file="cluster.json"))
        client.wait_for_workers(2, timeout=300)

        def tasks_run():
            return client.run(lambda dask_worker: dask_worker.state.executed_count).values()

        lazy = xext_failure.open_dataset("grid.nc").x.chunk(time=1000, lat=3)
        xr.testing.assert_equal(lazy.xext.return_level([5, 50]).compute(), GRID.x.xext.return_level([5, 50]))
        before = sum(tasks_run())
        assert before > 0
        result = xext_failure.run("grid.nc", lambda data: data.x.xext.return_level(50))
        xr.testing.assert_equal(result, GRID.x.xext.return_level(50))
        assert sum(tasks_run()) > before

        with started("xext_failure", f"{SLOW} --scheduler {client.scheduler.address}") as process:
            wait_until(lambda: finished_tiles(folder) and all(client.processing().values()), process)
            workers[0].kill()
            assert not Path("out.nc").exists()
            assert process.wait(300) == 0
        assert len(client.nthreads()) == 1
    xr.testing.assert_equal(xr.load_dataset("out.nc"), truth)
