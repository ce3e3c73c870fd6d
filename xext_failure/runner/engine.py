"""From files of any size to a result, within a memory budget."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import dask
import dask.array
import dask.threaded
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.utils import format_bytes

from xext_failure.io.archive import Archive, Join
from xext_failure.io.output import checked_output, reopened, write
from xext_failure.io.paths import PathLike, Paths, expand
from xext_failure.runner.inputs import Inputs, Key
from xext_failure.runner.plan import Plan, fits_in_memory, tasks_at_once
from xext_failure.runner.progress import Progress
from xext_failure.runner.scratch import check_space, plan_to_follow, work_folder
from xext_failure.runner.staging import NotStagedError, Stage
from xext_failure.runner.tiles import split, tiled
from xext_failure.runner.workers import WORTH_PROCESSES, Cluster, Local, hired
from xext_failure.version import __version__

Analysis = Callable[..., xr.Dataset]
_MANY_FILES = 200


def run(
    paths: Paths | Mapping[str, Paths],
    analysis: Analysis,
    *,
    variables: str | Iterable[str] | None = None,
    dim: Hashable | None = None,
    join: Join = "outer",
    output: PathLike | None = None,
    memory: str | float | None = None,
    scratch: PathLike | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    restart: bool = False,
    progress: bool = False,
) -> xr.Dataset:
    """Apply `analysis` to files that need not fit in memory, and return its computed result.

    The files are decompressed once into scratch files, from which whole series are read a tile of cells at a
    time. The result is that of `analysis(open_dataset(paths)).compute()`.

    Parameters
    ----------
    paths, variables, dim, join
        As for `open_dataset`. To compare archives, make `paths` a mapping such as
        `{"present": ..., "future": ...}`; `analysis` then gets them by those keywords.
    analysis
        Takes a lazy Dataset and returns one, such as `lambda ds: ds.pr.xext.return_level(100)`.
    output
        A netCDF file, or a Zarr store if the name ends in `.zarr`. It appears whole or not at all. With an
        output, an interrupted run resumes when it is called again.
    memory
        For all local processes together, such as "4GB"; on a cluster, for each worker.
    scratch
        A folder with room for the uncompressed data. Default: the output's folder, or else the system's.
    workers, scheduler
        A number of local workers; or the address, scheduler file or Client of a dask cluster. Default: the
        active Client, or else every core.
    overwrite, restart
        Replace an existing output. Discard an interrupted run instead of resuming it.
    progress
        Report on standard error.

    >>> import tempfile
    >>> from xext_failure import simulate
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     simulate.synthetic_grid(n_lat=2, n_lon=3).to_netcdf(f"{folder}/weather.nc")
    ...     levels = run(folder, lambda ds: ds.rain.xext.return_level(100), memory="1GB")
    >>> levels.return_level.shape
    (2, 3)
    """
    groups = [expand(each) for each in (paths.values() if isinstance(paths, Mapping) else [paths])]
    files = [file for group in groups for file in group]
    if isinstance(paths, Mapping):
        analysis = partial(_by_keyword, analysis, list(paths))
    names = variables if variables is None or isinstance(variables, str) else list(variables)
    target = None if output is None else checked_output(output, files, overwrite)
    report = Progress(progress)
    with hired(workers, scheduler, memory, report) as crew:
        crew.expect(files)
        if len(files) >= _MANY_FILES:
            report.say(f"Opening {len(files):,} files.")
        inputs = Inputs([Archive.of(group, variables=names, dim=dim, join=join) for group in groups])
        sketch = _sketch(inputs, analysis)
        with work_folder(scratch, target) as folder, report.announcing_compilation():
            crew.expect([folder])
            job = _Job(inputs, analysis, sketch, crew, folder, target, restart, report)
            job.compute_tiles()
            return job.finish()


def _sketch(inputs: Inputs, analysis: Analysis) -> xr.Dataset | None:
    """The result's layout, and any refusal of its arguments. None if the analysis cannot wait for data."""
    stages = {}
    for name, record in inputs.records.items():
        whole = tuple(np.array([0, size]) for size in record.shape)
        stages[name] = Stage(None, record.dtype, whole, whole)
    try:
        return _apply(analysis, inputs.datasets(_arrays(inputs, stages)))
    except NotStagedError:
        return None


def _arrays(inputs: Inputs, stages: Mapping[Key, Stage]) -> dict[Key, dask.array.Array]:
    return {key: tiled(stage, inputs.token, key) for key, stage in stages.items()}


def _by_keyword(analysis: Analysis, keywords: list[str], *datasets: xr.Dataset) -> xr.Dataset:
    return analysis(**dict(zip(keywords, datasets, strict=True)))


def _apply(analysis: Analysis, datasets: list[xr.Dataset]) -> xr.Dataset:
    result: Any = analysis(*datasets)
    if isinstance(result, xr.DataArray):
        return result.to_dataset(name=result.name or "result")
    if not isinstance(result, xr.Dataset):
        raise TypeError(f"analysis must return a Dataset or a DataArray, not {type(result).__name__}")
    return result


class _Job:
    """A run whose plan has been checked against its memory."""

    def __init__(
        self,
        inputs: Inputs,
        analysis: Analysis,
        sketch: xr.Dataset | None,
        crew: Local | Cluster,
        folder: Path,
        target: Path | None,
        restart: bool,
        report: Progress,
    ) -> None:
        self.inputs, self.analysis, self.crew = inputs, analysis, crew
        self.folder, self.target, self.report = folder, target, report
        self.result_bytes = 0 if sketch is None else sketch.nbytes
        self.is_lazy = sketch is not None
        identity = {
            "version of xext-failure": __version__,
            "inputs": inputs.token,
            "options": tokenize(analysis if sketch is None else sketch),
        }
        reduced = [dim for dim in inputs.cell_sizes if sketch is not None and dim not in sketch.dims]
        fresh = Plan.fitted(inputs, reduced, crew.budget, crew.sharing_memory, crew.count)
        plan = plan_to_follow(folder, identity, fresh, restart)
        self.stages = {
            name: Stage(folder / f"slab-{i}", record.dtype, plan.slabs(record), plan.tiles(inputs, record))
            for i, (name, record) in enumerate(inputs.records.items())
        }
        shapes = [(stage.slabs, stage.tiles, stage.dtype.itemsize) for stage in self.stages.values()]
        self.slabs_at_once, self.tiles_at_once = tasks_at_once(shapes, crew.budget)
        if target is None and not fits_in_memory(self.result_bytes, crew.budget):
            raise MemoryError(
                f"a result of {format_bytes(self.result_bytes)} does not fit a budget of "
                f"{format_bytes(crew.budget)}: write it to output=, or raise memory="
            )

    def compute_tiles(self) -> None:
        if not self.is_lazy:
            self._stage(self.stages)
        arrays = _arrays(self.inputs, self.stages)
        with dask.config.set(scheduler=dask.threaded.get, num_workers=self._threads):
            result = _apply(self.analysis, self.inputs.datasets(arrays))
        reads = [(record.dims, arrays[key]) for key, record in self.inputs.records.items()]
        tiles, self.result = split(result, reads, self.folder)
        left = [tile for tile in tiles if not tile.path.exists()]
        if len(left) < len(tiles):
            self.report.say(f"Resuming: {len(tiles) - len(left)} of {len(tiles)} tiles are finished.")
        used = {key[0] for key in result.__dask_graph__() or () if isinstance(key, tuple)}
        self._stage({key: stage for key, stage in self.stages.items() if arrays[key].name in used})
        finishing = self.crew.analyse([tile.compute for tile in left], self.tiles_at_once)
        self.report.follow("Analysing", finishing, len(left))

    def _stage(self, stages: Mapping[Key, Stage]) -> None:
        missing = [(name, stage, slab) for name, stage in stages.items() for slab in stage.missing()]
        size = sum(stage.size(slab) for _, stage, slab in missing)
        shared = self.target is not None and self.target.parent.stat().st_dev == self.folder.stat().st_dev
        needed = size + (1 + shared) * self.result_bytes
        check_space(self.folder.parent, needed, "scratch files", "point scratch= to a larger disk")
        if self.target is not None:
            check_space(self.target.parent, self.result_bytes, "its output", "write it to a larger disk")
        records = self.inputs.records
        tasks = [
            partial(stage.store, records[name].restricted(slab[0]), slab) for name, stage, slab in missing
        ]
        at_once = self.slabs_at_once if size > WORTH_PROCESSES else 1
        self.report.follow("Reading", self.crew.read(tasks, at_once), len(tasks))

    @property
    def _threads(self) -> int:
        return min(self.tiles_at_once, self.crew.sharing_memory)

    def finish(self) -> xr.Dataset:
        in_memory = self.target is None or fits_in_memory(self.result.nbytes, self.crew.budget)
        with dask.config.set(scheduler=dask.threaded.get, num_workers=self._threads):
            result = self.result.compute(optimize_graph=False) if in_memory else self.result
            if self.target is None:
                return result
            write(result, self.target)
        return result if in_memory else reopened(self.target)
