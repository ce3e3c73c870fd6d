"""A Zarr folder that refuses chunks written after it was opened."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from zarr.storage import LocalStore

from xext_failure.io.finding.paths import ChangedError


class UnchangedStore(LocalStore):
    """Listing a large store before each read would take longer than the read."""

    def __init__(self, root: Path, *, read_only: bool = True, newest: int = 0) -> None:
        super().__init__(root, read_only=read_only)
        self._newest = newest

    async def get(self, key: str, prototype: Any = None, byte_range: Any = None) -> Any:
        content = await super().get(key, prototype, byte_range)
        with suppress(FileNotFoundError, NotADirectoryError):
            if (self.root / key).stat().st_mtime_ns > self._newest:
                raise ChangedError(self.root)
        return content
