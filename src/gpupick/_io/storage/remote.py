"""Files behind a URL, through fsspec: read by byte range, tried again, and named without credentials."""

import glob
import io
import posixpath
import re
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Any, BinaryIO
from urllib.parse import quote, unquote

from gpupick._errors import GpupickError, MissingExtraError
from gpupick._io.storage.files import File, Result, Stamp, outside_tree

URL = re.compile(r"(?:\w+::)*[A-Za-z][A-Za-z0-9+.-]+://")
# Seconds before each further attempt.
PAUSES = (0.5, 2.0, 8.0)
# Headers are many small reads close together, so those fetch a whole page.
PAGE_BYTES, N_PAGES = 2**16, 64
_LASTING = (FileNotFoundError, PermissionError, IsADirectoryError, ValueError, TypeError, KeyError)
_PUBLIC_OPTIONS = re.compile(r"region.*|endpoint.*|host|protocol|profile")
_VERSION_FIELDS = ("ETag", "etag", "mtime", "LastModified", "last_modified", "updated", "created")
_USER, _QUERY = re.compile(r"(?<=://)[^/@]*@|(?<=://)[^/@:]*:(?!\d+/)[^@]*@"), re.compile(r"\?[^/]*=.*")


@dataclass(frozen=True, eq=False, repr=False)
class Store:
    """A file system, and the words that no message may show."""

    fs: Any
    secrets: tuple[str, ...]

    def attempt(self, action: Callable[[], Result]) -> Result:
        """Failures that may pass, such as a lost connection or a busy server, are tried again."""
        for pause in (*PAUSES, None):
            try:
                return action()
            except (MemoryError, ImportError, GpupickError):
                raise
            except Exception as error:  # Each protocol's library has its own ways to fail.
                if pause is None or _is_lasting(error):
                    cause = _cause(error, self.secrets)
                    break
            time.sleep(pause)
        # Raised out here, so that it does not carry the original and its credentials along.
        raise GpupickError(cause)


@dataclass(frozen=True)
class RemoteFile(File):
    path: str
    store: Store = field(repr=False)
    key: str = field(repr=False)  # its name in the file system
    tree: str = field(repr=False, compare=False)
    n_bytes: int | None = None  # None for a folder
    version: str = ""

    cheap_bytes = 2**20
    is_remote = True

    def size(self) -> int:
        return self.n_bytes or 0

    def read(self, offset: int, size: int) -> bytes:
        stop = min(offset + size, self.size())

        def fetch() -> bytes:
            content = self.store.fs.cat_file(self.key, start=offset, end=stop)
            if len(content) == self.size() > stop - offset:  # A plain web server may ignore the range.
                return content[offset:stop]
            if len(content) != stop - offset:
                raise OSError(f"{len(content)} of {stop - offset} bytes arrived")
            return content

        return self.attempt(fetch) if offset < stop else b""

    def open(self) -> BinaryIO:
        return _Stream(self)  # type: ignore[return-value]

    def handle(self) -> Any:
        return self.store.fs.get_mapper(self.key) if self.is_folder() else self.open()

    def attempt(self, action: Callable[[], Result]) -> Result:
        return self.store.attempt(action)

    def stamps(self) -> list[Stamp]:
        if not self.is_folder():
            return [(self.name, self.size(), self.version)]
        found = self.attempt(partial(self.store.fs.find, self.key, detail=True))
        return [stamp for key in sorted(found) for stamp in self.described(found[key]).stamps()]

    def pointed_at(self, path: str) -> File:
        key = posixpath.normpath(posixpath.join(posixpath.dirname(self.key), path))
        if "://" in path + self.key or not key.startswith(self.tree.rstrip("/") + "/"):
            raise outside_tree(path)
        return self.described(self.attempt(partial(self.store.fs.info, key)))

    def is_folder(self) -> bool:
        return self.n_bytes is None

    def children(self) -> list[File]:
        listing = self.attempt(partial(self.store.fs.ls, self.key, detail=True))
        entries = [self.described(x) for x in listing if x["name"].rstrip("/") != self.key]
        return sorted(entries, key=lambda entry: entry.path)

    def described(self, info: Mapping[str, Any]) -> "RemoteFile":
        """Another entry of the same file system, from what fsspec says of it."""
        key = info["name"].rstrip("/")
        path = self.path if key == self.key else self.path.removesuffix(self.key) + key
        if info["type"] == "directory":
            return replace(self, path=path, key=key, n_bytes=None)
        if info.get("size") is None:
            raise GpupickError("the server does not tell its size; download it first")
        version = next((str(info[name]) for name in _VERSION_FIELDS if name in info), "")
        return replace(self, path=path, key=key, n_bytes=int(info["size"]), version=version)


def shown(url: str) -> str:
    """`url` without a user, a password or a signed query."""
    return _QUERY.sub("", _USER.sub("", url))


def find_remote(url: str, options: Mapping[str, Any]) -> list[RemoteFile]:
    """The file or folder at `url`, or those that it matches as a glob."""
    from fsspec.core import url_to_fs

    secrets = tuple(sorted({*_secrets_in_url(url), *_secrets_in(options)}, key=len, reverse=True))
    try:
        fs, key = Store(None, secrets).attempt(lambda: url_to_fs(url, **options))
    except ImportError as error:
        advice = "pip install 'gpupick[s3]'" if url.startswith("s3") else str(error)
        raise MissingExtraError(f"{shown(url)} needs a library for its protocol: {advice}") from None
    store, key = Store(fs, secrets), key.rstrip("/")
    # A web server has no folders, only pages with links, and links are never followed.
    is_glob = "://" not in key and glob.has_magic(key)
    tree = posixpath.dirname(re.split(r"[*?\[]", key)[0] if is_glob else key)
    given = RemoteFile(shown(url).rstrip("/"), store, key, tree)
    fs.invalidate_cache()  # An archive may have grown since the last call.
    if is_glob:
        return [given.described(x) for x in store.attempt(partial(fs.glob, key, detail=True)).values()]
    found = given.described({**store.attempt(partial(fs.info, key)), "name": key})
    return [replace(found, tree=key) if found.is_folder() else found]


class _Stream(io.BufferedIOBase):
    """fsspec's own streams read megabytes ahead, and give up at the first failure."""

    def __init__(self, file: RemoteFile):
        self.file, self.position = file, 0
        self.page = lru_cache(N_PAGES)(lambda number: file.read(number * PAGE_BYTES, PAGE_BYTES))

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self.position = int(offset) + (0, self.position, self.file.size())[whence]
        return self.position

    def read(self, size: int | None = -1) -> bytes:
        size = self.file.size() if size is None or size < 0 else size
        if size > PAGE_BYTES:
            content = self.file.read(self.position, size)
        else:
            first, skip = divmod(self.position, PAGE_BYTES)
            pages = self.page(first) + (self.page(first + 1) if skip + size > PAGE_BYTES else b"")
            content = pages[skip : skip + size]
        self.position += len(content)
        return content

    read1 = read


def _is_lasting(error: BaseException) -> bool:
    if isinstance(error, FileNotFoundError) and (status := getattr(error.__cause__, "status", None)):
        return status < 500 and status != 429  # fsspec reports any failure of a web server so
    refused = 400 <= (status := getattr(error, "status", 0) or 0) < 500 and status != 429
    return (
        refused
        or isinstance(error, _LASTING)
        or re.search("Credential|Validation", type(error).__name__) is not None
    )


def _cause(error: Exception, secrets: tuple[str, ...]) -> str:
    if isinstance(error, FileNotFoundError) and _is_lasting(error):
        return "no such file"
    cause = " ".join(str(error).split()) or type(error).__name__
    for secret in secrets:
        cause = cause.replace(secret, "***")
    if isinstance(error, PermissionError) or "Credential" in type(error).__name__:
        cause += "; give credentials in storage_options, or anon=True for a public bucket"
    return cause


def _secrets_in(options: Any) -> Iterator[str]:
    if isinstance(options, Mapping):
        for name, value in options.items():
            if not _PUBLIC_OPTIONS.fullmatch(str(name)):
                yield from _secrets_in(value)
    elif isinstance(options, list | tuple):
        for value in options:
            yield from _secrets_in(value)
    elif isinstance(options, str) and len(options) > 3:
        yield from (options, quote(options, safe=""))


def _secrets_in_url(url: str) -> Iterator[str]:
    for hidden in (*_USER.findall(url), *_QUERY.findall(url)):
        words = [word.rpartition("=")[2] for word in re.split(r"[?&:@]", hidden)]
        yield from _secrets_in([hidden, *words, *map(unquote, words)])
