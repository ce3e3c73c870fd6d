"""A URL and its credentials, which stay out of every message. Requests to it are retried."""

import hashlib
import re
import time
from collections.abc import Callable, Mapping
from importlib.util import find_spec
from typing import Any, TypeVar

from xext_failure.extras import require

Answer = TypeVar("Answer")
_NEEDS = {
    "http": "aiohttp",
    "https": "aiohttp",
    "s3": "s3fs",
    "gs": "gcsfs",
    "gcs": "gcsfs",
    "memory": "fsspec",
}
_PAUSES = (0.2, 0.5, 1, 2, 4)  # seconds, before each further try
_SILENCE = 60  # seconds without a byte, after which a connection counts as lost
_WORTH_RETRYING = (408, 425, 429)  # besides the server's own errors
_URL = re.compile(r"([A-Za-z][\w+.-]*://)(\S*)")


def is_url(path: Any) -> bool:
    return isinstance(path, str) and "://" in path


def without_secrets(text: str) -> str:
    """Any text, without the user, password, query and fragment of its URLs.

    >>> without_secrets("no file at https://me:secret@example.org/a.nc?token=secret")
    'no file at https://example.org/a.nc'
    """

    def public(url: re.Match[str]) -> str:
        # A password may hold any sign. A query may hold an @ too, but follows a plain host.
        is_plain = re.match(r"[\w.-]+(:\d+)?([/?#]|$)", url[2])
        rest = (
            url[2]
            if is_plain
            else re.sub(r"^[^/?#]*@(?=[\w.-]+(:\d+)?/[^@]*([?#]|$))|^.*@", "", url[2], count=1)
        )
        return url[1] + re.split("[?#]", rest)[0]

    return _URL.sub(public, text)


class Address:
    def __init__(self, url: str, options: Mapping[str, Any] | None) -> None:
        self._url, self._options = url, dict(options or {})
        self.protocol = url.partition("://")[0].lower()
        if self.protocol not in _NEEDS or "::" in url.partition("?")[0].replace("[::", ""):
            raise ValueError(
                f"{self} is not a URL that can be read: it must begin with https://, s3:// or gs://"
            )
        if not self.is_http and "@" in url.split("/")[2]:
            raise ValueError(f"give the keys to {self} in storage_options=, and not in its URL")
        require("fsspec", "remote", f"reading {self}")
        if self.is_http:
            require("aiohttp", "remote", f"reading {self}")
        elif find_spec(module := _NEEDS[self.protocol]) is None:
            raise ModuleNotFoundError(f"reading {self} needs {module}: run pip install {module}", name=module)

    @property
    def is_http(self) -> bool:
        return self.protocol in ("http", "https")

    @property
    def name(self) -> str:
        return str(self).rstrip("/").rpartition("/")[2]

    @property
    def digest(self) -> str:
        """Tells URLs apart, also by their queries."""
        return hashlib.sha256(self._url.encode()).hexdigest()[:16]

    @property
    def headers(self) -> dict[str, str]:
        return dict(self._options.get("headers") or {})

    def path(self, key: str = "") -> str:
        """The URL of the address, or of something under it."""
        start, mark, query = self._url.partition("?") if self.is_http else (self._url, "", "")
        return f"{start.rstrip('/')}/{key.lstrip('/')}{mark}{query}" if key else self._url

    def moved_to(self, path: str) -> "Address":
        return Address(f"{self.protocol}://{path}", self._options)

    def _filesystem(self) -> Any:
        import fsspec

        options = dict(self._options)
        if self.is_http:
            import aiohttp

            # aiohttp would end any request after five minutes.
            patience = aiohttp.ClientTimeout(sock_connect=_SILENCE, sock_read=_SILENCE)
            options["client_kwargs"] = {"timeout": patience, **options.get("client_kwargs", {})}
        return fsspec.filesystem(self.protocol, **options)

    def ask(self, request: Callable[[Any], Answer], progress: Callable[[], int] = int) -> Answer:
        """Make a request of the file system. Tries that make `progress` do not count."""
        pauses, reached = list(_PAUSES), progress()
        while True:
            try:
                return request(self._filesystem())
            except LocalError as error:
                raise error.args[0] from None
            except Exception as error:
                failure, may_pass = self._in_own_words(error)
            if progress() > reached:
                pauses, reached = [0, *_PAUSES], progress()
            # Raised out here, it keeps no link to the library's error, which quotes the whole URL.
            if not (may_pass and pauses):
                raise failure
            time.sleep(pauses.pop(0))

    def _in_own_words(self, error: BaseException) -> tuple[Exception, bool]:
        if self.is_http and isinstance(error, FileNotFoundError) and error.__cause__:
            error = error.__cause__  # fsspec calls every failure of a web server a missing file
        status, kind = getattr(error, "status", None) or getattr(error, "code", None), type(error).__name__
        if status in (404, 410) or isinstance(error, FileNotFoundError):
            return FileNotFoundError(f"there is no file at {self}"), False
        if status in (401, 403) or isinstance(error, PermissionError) or "Credentials" in kind:
            return PermissionError(f"access to {self} is denied: check the keys in storage_options="), False
        if isinstance(error, ValueError | TypeError):
            return ValueError(f"cannot ask for {self} ({kind}): check the URL and storage_options="), False
        cause = f"status {status}" if isinstance(status, int) and status else kind
        is_final = isinstance(status, int) and 400 <= status < 500 and status not in _WORTH_RETRYING
        return ConnectionError(
            f"cannot fetch {self} ({cause}): check the URL, or try again later"
        ), not is_final

    def __str__(self) -> str:
        return without_secrets(self._url.replace(" ", "%20"))

    __repr__ = __str__

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Address) and (self._url, self._options) == (other._url, other._options)

    def __hash__(self) -> int:
        return hash(self._url)


class LocalError(Exception):
    """Carries an error of this machine, such as a full disk, out of a request."""
