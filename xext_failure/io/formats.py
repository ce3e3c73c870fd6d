"""Opens one file of any format, and reads a box of one variable from it."""

import warnings
import zipfile
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path, PurePosixPath
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from xext_failure.io.paths import ZARR_MARKERS, format_of, signature
from xext_failure.io.truncation import grib_is_truncated, netcdf3_is_truncated

# Dates are decoded later, and only those of the time axis.
_UNDATED: dict[str, Any] = {"decode_times": False, "decode_timedelta": False}
_FILLS = ("_FillValue", "missing_value")
_PACKING = (*_FILLS, "scale_factor", "add_offset", "_Unsigned")
_TRUNCATION_TESTS = {"netcdf3": netcdf3_is_truncated, "grib": grib_is_truncated}


@dataclass(frozen=True)
class Source:
    """A file or Zarr store, as it was when first seen."""

    path: Path
    format: str
    signature: tuple[int, int]

    @classmethod
    def at(cls, path: Path) -> "Source":
        source = cls(path, format_of(path), signature(path))
        if source.format in _TRUNCATION_TESTS and _TRUNCATION_TESTS[source.format](path):
            raise ValueError(f"{path} is truncated: download or copy it again")
        return source

    @property
    def is_netcdf(self) -> bool:
        return self.format.startswith("netcdf")

    def __str__(self) -> str:
        return str(self.path)


def require(module: str, extra: str, purpose: str) -> None:
    if find_spec(module) is None:
        raise ModuleNotFoundError(
            f'{purpose} needs {module}: run pip install ".[{extra}]" in a clone of xext-failure', name=module
        )


@contextmanager
def opened(source: Source) -> Iterator[list[xr.Dataset]]:
    """The unread content of a file: one Dataset, or one for each parameter of a mixed GRIB file."""
    with _naming(source), warnings.catch_warnings():
        warnings.simplefilter("ignore", xr.SerializationWarning)
        if not source.is_netcdf:
            parts = _open_other(source)
        else:
            parts = [xr.open_dataset(source.path, engine="netcdf4", cache=False, **_UNDATED)]
    try:
        yield parts
    finally:
        if source.is_netcdf:
            parts[0].close()


def read(source: Source, part: int, name: Hashable, box: Mapping[Hashable, slice | int]) -> xr.Variable:
    """Read and unpack a box of a variable."""
    if not source.path.is_dir() and signature(source.path) != source.signature:
        raise ValueError(f"{source} changed after it was opened: start again")
    with _naming(source):
        if source.is_netcdf:
            return _read_netcdf(source.path, name, box)
        return _open_other(source)[part][name].variable.isel(box).compute()


def _read_netcdf(path: Path, name: Hashable, box: Mapping[Hashable, slice | int]) -> xr.Variable:
    # netCDF-C is not thread-safe, even to open a file. Closing frees its cache of chunks.
    with NETCDF4_PYTHON_LOCK, netCDF4.Dataset(path) as file:
        stored = file.variables[str(name)]
        stored.set_auto_maskandscale(False)
        if file.data_model.startswith("NETCDF4"):
            stored.set_var_chunk_cache(size=0)
        values = stored[tuple(box[dim] for dim in stored.dimensions)]
        dims = [dim for dim in stored.dimensions if isinstance(box[dim], slice)]
        packing = {key: stored.getncattr(key) for key in stored.ncattrs() if key in _PACKING}
    if values.dtype.kind == "f" and packing.keys() <= set(_FILLS):  # as xarray does, without its copies
        for fill in (fill for given in packing.values() for fill in np.ravel(given) if fill == fill):
            values[values == np.array(fill, values.dtype)] = np.nan
        return xr.Variable(dims, values)
    return xr.decode_cf(xr.Dataset({"values": (dims, values, packing)}), **_UNDATED)["values"].variable.load()


@contextmanager
def _naming(source: Source) -> Iterator[None]:
    """Each library has its own errors for a damaged file, and few of them name it."""
    try:
        yield
    except (ImportError, MemoryError):
        raise
    except Exception as error:
        cause = getattr(error, "strerror", None) or str(error).partition("\n")[0] or type(error).__name__
        raise ValueError(f"cannot read {source}, which may be truncated or damaged ({cause})") from error


@lru_cache(maxsize=8)
def _open_other(source: Source) -> list[xr.Dataset]:
    if source.format == "grib":
        require("cfgrib", "grib", f"the GRIB file {source}")
        return _open_grib(source.path)
    group = None if source.format == "zarr" else _zipped_group(source.path)
    require("zarr", "zarr", f"the Zarr store {source}")
    store: Any = source.path
    if group is not None:
        from zarr.storage import ZipStore

        store = ZipStore(source.path, mode="r")
    options = {"engine": "zarr", "consolidated": False, "cache": False, **_UNDATED}
    return [xr.open_dataset(store, group=group or None, **options)]


def _zipped_group(path: Path) -> str:
    with zipfile.ZipFile(path) as archive:
        markers = [entry for entry in map(PurePosixPath, archive.namelist()) if entry.name in ZARR_MARKERS]
    if not markers:
        raise OSError("it holds no Zarr store: unzip it")
    return "/".join(min(markers, key=lambda entry: len(entry.parts)).parent.parts)


def _open_grib(path: Path) -> list[xr.Dataset]:
    from cfgrib import DatasetBuildError, FileStream

    # valid_time lays forecast steps, as in ERA5's accumulations, along one axis. No index file is written.
    options: dict[str, Any] = {
        "engine": "cfgrib",
        "indexpath": "",
        "time_dims": ("valid_time",),
        "errors": "raise",
    }
    try:
        return [xr.open_dataset(path, cache=False, **options, **_UNDATED)]
    except DatasetBuildError:
        parameters = sorted({message["paramId"] for _, message in FileStream(str(path)).items()})
    return [
        xr.open_dataset(path, cache=False, filter_by_keys={"paramId": parameter}, **options, **_UNDATED)
        for parameter in parameters
    ]
