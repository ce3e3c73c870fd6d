"""Finds what a URL stands for: files to copy, or Zarr stores to read in place."""

import warnings
import zlib
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import xarray as xr

from xext_failure.extras import require
from xext_failure.io.finding.paths import has_data_ending
from xext_failure.io.formats import Source, open_groups
from xext_failure.io.remote.address import Address

_MARKERS = (".zmetadata", "zarr.json", ".zgroup")
_LONGEST_METADATA = 2**24  # bytes; some servers answer any path with the file itself


@dataclass(frozen=True, kw_only=True)
class RemoteZarr(Source):
    address: Address
    marker: str

    def open(self) -> list[xr.Dataset]:
        return _opened(self)

    def refuse_if_changed(self) -> None:
        """To ask before each read would double the requests."""

    @property
    def files(self) -> list[Path]:
        return []

    @property
    def identity(self) -> Any:
        return self.address.digest, self.signature

    def __str__(self) -> str:
        return str(self.address)


@lru_cache(maxsize=8)
def _opened(source: RemoteZarr) -> list[xr.Dataset]:
    require("zarr", "zarr", f"the Zarr store {source}")
    from xext_failure.io.remote.zarr_store import RemoteStore

    version = 3 if source.marker == "zarr.json" else 2
    consolidated = {".zmetadata": True, ".zgroup": False}.get(source.marker)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of metadata that are not consolidated, and of other files
        parts = open_groups(
            RemoteStore(source.address), engine="zarr", zarr_format=version, consolidated=consolidated
        )
    if not any(part.variables for part in parts):
        raise ConnectionError(f"{source} does not list its arrays: consolidate the store's metadata")
    return parts


def located(address: Address) -> list[RemoteZarr | Address]:
    """A web server is never searched. In a bucket, a URL may also be a glob or a folder."""
    if not address.is_http and "*" in address.path():
        matches = address.ask(lambda files: files.glob(address.path()))
        if not matches:
            raise FileNotFoundError(f"no file matches {address}")
        return [one for path in sorted(matches) for one in located(address.moved_to(path.lstrip("/")))]
    if has_data_ending(address.name):
        return [address]
    if store := _zarr_store(address):
        return [store]
    if address.name.endswith(".zarr"):
        raise FileNotFoundError(f"there is no Zarr store at {address}, or access to it is denied")
    if address.is_http or not address.ask(lambda files: files.isdir(address.path())):
        return [address]
    entries = sorted(address.ask(lambda files: files.ls(address.path(), detail=False)))
    inputs = [path for path in entries if has_data_ending(path) or path.rstrip("/").endswith(".zarr")]
    if not inputs:
        raise FileNotFoundError(f"no netCDF, Zarr or GRIB file in {address}")
    return [one for path in inputs for one in located(address.moved_to(path.lstrip("/")))]


def _zarr_store(address: Address) -> RemoteZarr | None:
    for marker in _MARKERS:
        # A bucket that may not be listed denies access to whatever it lacks.
        with suppress(FileNotFoundError, PermissionError):
            metadata = address.ask(partial(_start_of, address.path(marker)))
            if metadata.lstrip().startswith(b"{") and b"zarr_" in metadata:
                signature = len(metadata), zlib.crc32(metadata)
                return RemoteZarr(Path(address.name), "zarr", signature, address=address, marker=marker)
    return None


def _start_of(path: str, files: Any) -> bytes:
    return files.cat_file(path, start=0, end=_LONGEST_METADATA)
