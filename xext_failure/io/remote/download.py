"""Copies a remote file to disk. An interrupted copy goes on where it stopped."""

import filecmp
import hashlib
import re
from pathlib import Path
from typing import Any

from xext_failure.io.atomic import locked
from xext_failure.io.remote.address import Address, LocalError

Facts = tuple[int | None, list[str]]  # a file's size, and whatever changes with its content
_BLOCK = 2**22
_SPANS = (2**62, 2**18, 2**16, 2**14, 2**12)  # bytes to ask for, as tries fail without bringing any
_VERSIONS = ("ETag", "etag", "Last-Modified", "LastModified", "generation", "Content-MD5", "created")


def download(address: Address, folder: Path) -> Path:
    _, version = facts = _facts(address)
    key = hashlib.sha256(repr((address.digest, facts)).encode()).hexdigest()[:16]
    whole = folder / f"{key}-{plain_name(address.name)}"
    part = folder / f"{key}.part"
    if not (version and whole.exists()):
        with locked(part, f"another run is fetching {address} into {folder}: wait for it"):
            _complete(address, facts, part, whole)
    return whole


def _complete(address: Address, facts: Facts, part: Path, whole: Path) -> None:
    size, version = facts
    if not version:  # nothing shows whether an earlier part is of the same file
        part.unlink(missing_ok=True)
    part.touch()
    transfer = _Transfer(address, part, size)
    address.ask(transfer.go_on, lambda: transfer.furthest)
    if _facts(address) != facts:
        part.unlink()
        raise ConnectionError(f"{address} changed while it was fetched: start again")
    # An equal copy stays, so that an interrupted run finds its input unchanged.
    if whole.exists() and filecmp.cmp(whole, part, shallow=False):
        part.unlink()
    else:
        part.replace(whole)


def plain_name(name: str) -> str:
    return re.sub(r"[^\w.-]", "_", name, flags=re.ASCII)[-80:]


def _facts(address: Address) -> Facts:
    found = address.ask(lambda files: files.info(address.path()))
    return found.get("size"), [str(found[key]) for key in _VERSIONS if found.get(key)]


class _Transfer:
    def __init__(self, address: Address, part: Path, size: int | None) -> None:
        self._address, self._part, self._size = address, part, size
        self.furthest = self._had
        self._vain_tries, self._last_start = 0, -1

    @property
    def _had(self) -> int:
        return self._part.stat().st_size

    def go_on(self, files: Any) -> None:
        self._vain_tries += self._had == self._last_start
        while self._size is None or self._had < self._size:
            self._last_start = self._had
            with self._stream(files) as stream:
                while block := stream.read(_BLOCK):
                    self._write(block)
            if self._size is None:
                return
            if self._had == self._last_start or self._had > self._size:
                self._write(b"", "wb" if self._had > self._size else "ab")
                raise ConnectionError

    def _stream(self, files: Any) -> Any:
        start = self._had
        if not self._address.is_http:
            stream = files.open(self._address.path(), "rb")
            stream.seek(start)
            return stream
        headers = self._address.headers | {"Accept-Encoding": "identity"}
        if self._size and (start or self._vain_tries):
            end = min(start + _SPANS[min(self._vain_tries, len(_SPANS) - 1)], self._size)
            headers["Range"] = f"bytes={start}-{end - 1}"
        stream = files.open(self._address.path(), "rb", block_size=0, size=self._size or 1, headers=headers)
        if not stream.r.headers.get("Content-Range", "").startswith(f"bytes {start}-"):
            self._write(b"", "wb")  # this server sends every file from its start
            self._last_start = -1 if start else 0
            if stream.r.status == 206:
                stream.close()
                raise ConnectionError
        return stream

    def _write(self, block: bytes, mode: str = "ab") -> None:
        try:
            with self._part.open(mode) as file:
                file.write(block)
        except OSError as error:
            problem = f"cannot keep {self._address} in {self._part.parent} ({error.strerror})"
            raise LocalError(OSError(f"{problem}: make room, or set scratch=")) from None
        self.furthest = max(self.furthest, self._had)
