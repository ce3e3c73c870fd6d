"""Checks an output path before the work, and writes the result whole or not at all."""

import os
import tempfile
import warnings
from collections.abc import Iterable
from pathlib import Path

import xarray as xr

from xext_failure.io.atomic import remove_leftovers, replacing
from xext_failure.io.conventions import for_file
from xext_failure.io.formats import require
from xext_failure.io.paths import PathLike, is_zarr_store


def checked_output(output: PathLike, inputs: Iterable[Path], overwrite: bool) -> Path:
    """The real path of an output that can be written without harm."""
    path = Path(output).expanduser().resolve()
    for source in inputs:
        inside = source.resolve() in path.parents or path in source.resolve().parents
        if (inside and not _is_plain_folder(path)) or (path.exists() and path.samefile(source)):
            raise ValueError(f"{output} is an input, and inputs are never overwritten: choose another name")
    if _is_plain_folder(path) or (path.exists() and not path.is_dir() and not path.is_file()):
        raise ValueError(f"{output} is not a file: give a file name, such as {Path(output, 'result.nc')}")
    if path.exists() and not overwrite:
        raise FileExistsError(f"{output} exists: choose another name, or replace it with overwrite=True")
    if _wants_zarr(path):
        require("zarr", "zarr", f"writing {output}")
    try:
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise OSError(
            f"cannot write {output} ({error.strerror}): choose a folder that you can write to"
        ) from None
    if path.exists() and not os.access(path, os.W_OK):
        raise PermissionError(f"cannot write {output}, which is read-only: choose another name")
    return path


def _is_plain_folder(path: Path) -> bool:
    return path.is_dir() and not is_zarr_store(path)


def _wants_zarr(path: Path) -> bool:
    return path.suffix == ".zarr" or path.is_dir()


def write(result: xr.Dataset, path: Path) -> None:
    """Write netCDF-4, or Zarr if the name ends in .zarr."""
    stored = for_file(result)
    remove_leftovers(path)
    try:
        with replacing(path, durable=True) as partial:
            if _wants_zarr(path):
                _write_zarr(stored, partial)
            else:
                stored.to_netcdf(partial, engine="netcdf4")
    except (OSError, RuntimeError) as error:  # netCDF-C reports a full disk as an HDF error
        cause = getattr(error, "strerror", None) or error
        raise OSError(f"cannot write {path} ({cause}): check that the disk has room") from error


def _write_zarr(result: xr.Dataset, path: Path) -> None:
    even = {dim: max(sizes) for dim, sizes in result.unify_chunks().chunks.items()}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        (result.chunk(even) if even else result).to_zarr(path, mode="w-", zarr_format=2)


def reopened(path: Path) -> xr.Dataset:
    return xr.open_dataset(
        path, engine="zarr" if path.is_dir() else "netcdf4", chunks={}, decode_timedelta=False
    )
