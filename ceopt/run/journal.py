"""The file beside a checkpoint that takes each new event, and that is locked while in use.

It holds lines of JSON. The first is the token of the snapshot that the others follow on from.
"""

import errno
import json
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import FileIO
from pathlib import Path
from threading import Lock
from typing import Any

_POLL_SECONDS = 0.02
_THREAD_LOCKS: dict[Path, Lock] = {}  # a file lock does not keep out threads of its own process


def journal_path(checkpoint: Path) -> Path:
    target = checkpoint.resolve()
    return target.with_name(target.name + ".journal")


def parse(content: bytes, token: str) -> list[Any]:
    """The events since the snapshot ``token``, up to one that a crash cut short."""
    lines = []
    with suppress(ValueError):
        for line in content.split(b"\n")[:-1]:
            lines.append(json.loads(line))
    return lines[1:] if lines[:1] == [token] else []


class Journal:
    def __init__(self, file: FileIO) -> None:
        self._file = file

    def read(self) -> bytes:
        self._file.seek(0)
        return self._file.readall()

    def clear(self) -> None:
        self._file.truncate(0)

    def append(self, event: Any) -> None:
        line = json.dumps(event, separators=(",", ":")).encode() + b"\n"
        try:
            while line:
                line = line[self._file.write(line) :]
        except OSError as error:
            raise OSError(error.errno, error.strerror, self._file.name) from None


@contextmanager
def locked_journal(checkpoint: Path, patience: float) -> Iterator[Journal]:
    """The journal, once no one else has it. It is removed afterwards if it is empty."""
    path, deadline = journal_path(checkpoint), time.monotonic() + patience
    if not path.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "Its folder does not exist", os.fspath(checkpoint))
    in_use = BlockingIOError(errno.EAGAIN, "In use by another run", os.fspath(checkpoint))
    thread_lock = _THREAD_LOCKS.setdefault(path, Lock())
    if not thread_lock.acquire(timeout=patience):
        raise in_use
    try:
        while (file := _open_locked(path)) is None:
            if time.monotonic() >= deadline:
                raise in_use
            time.sleep(_POLL_SECONDS)
        with file:
            try:
                yield Journal(file)
            finally:
                if not os.fstat(file.fileno()).st_size:
                    with suppress(OSError):  # Windows does not remove an open file
                        path.unlink()
    finally:
        thread_lock.release()


def _open_locked(path: Path) -> FileIO | None:
    file = FileIO(os.fspath(path), "a+")
    try:
        _lock(file)
        # Its last holder may have removed it meanwhile.
        if os.path.samestat(os.fstat(file.fileno()), path.stat()):
            return file
    except (BlockingIOError, PermissionError, FileNotFoundError):
        pass
    file.close()
    return None


def _lock(file: FileIO) -> None:
    """Lock without waiting. The lock ends with its process, and forked workers do not share it."""
    if sys.platform == "win32":
        import msvcrt

        file.seek(2**31 - 2)  # past the content, which others may still read
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
