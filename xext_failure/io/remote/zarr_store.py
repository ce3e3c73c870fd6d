"""A remote Zarr store, of which only the chunks that are needed are fetched."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from contextlib import suppress
from typing import Any

from zarr.abc.store import OffsetByteRequest, RangeByteRequest, Store
from zarr.core.buffer import Buffer, BufferPrototype

from xext_failure.io.remote.address import Address


class RemoteStore(Store):
    """Unlike zarr's own, it retries, and shows no credentials. Only a chunk that is not there is empty."""

    supports_writes = supports_deletes = supports_partial_writes = False  # type: ignore[assignment, unused-ignore]
    supports_listing = True

    def __init__(self, address: Address) -> None:
        super().__init__(read_only=True)
        self._address = address

    async def _ask(self, request: Any) -> Any:
        with suppress(FileNotFoundError):
            return await asyncio.to_thread(self._address.ask, request)
        return None

    async def get(self, key: str, prototype: BufferPrototype, byte_range: Any = None) -> Buffer | None:
        part = slice(None)
        if isinstance(byte_range, RangeByteRequest):
            part = slice(byte_range.start, byte_range.end)
        elif byte_range is not None:
            part = slice(
                byte_range.offset if isinstance(byte_range, OffsetByteRequest) else -byte_range.suffix, None
            )
        found = await self._ask(lambda files: self._bytes(files, self._address.path(key), part))
        return None if found is None else prototype.buffer.from_bytes(found)

    def _bytes(self, files: Any, path: str, part: slice) -> bytes:
        if part.start is None:
            return files.cat_file(path)
        start, end = part.start, part.stop
        if start < 0 or end is None:
            start, end, _ = part.indices(files.size(path))
        found = files.cat_file(path, start=start, end=end)
        return found[start:end] if len(found) > end - start else found  # some servers ignore a range

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, Any]]
    ) -> list[Buffer | None]:
        return [await self.get(key, prototype, byte_range) for key, byte_range in key_ranges]

    async def exists(self, key: str) -> bool:
        return await self._ask(lambda files: files.info(self._address.path(key))) is not None

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        folder = self._address.path(f"{prefix}/" if prefix else "/")
        for entry in await self._ask(lambda files: files.ls(folder, detail=False)) or ():
            yield entry.rstrip("/").rpartition("/")[2]

    def list(self) -> AsyncIterator[str]:
        raise NotImplementedError

    def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        raise NotImplementedError

    async def set(self, key: str, value: Buffer) -> None:
        self._check_writable()

    async def set_partial_values(self, key_start_values: Any) -> None:  # older versions of zarr demand it
        self._check_writable()

    async def delete(self, key: str) -> None:
        self._check_writable()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RemoteStore) and self._address == other._address

    def __repr__(self) -> str:
        return str(self._address)
