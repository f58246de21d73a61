"""The hidden folder in which results wait, and their move into place, safe from signals and from a kill."""

import os
import re
import shutil
import signal
import sys
import threading
import time
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

_NAME = re.compile(r"\.graphfission-[0-9a-f]{32}")
_ABANDONED_AFTER_SECONDS = 24 * 3600  # Where no lock tells.
_ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


class Stage:
    """New files are written into ``new``. In the swap, old ones go to ``old``, and ``new`` becomes ``due``.

    So a folder that a killed run leaves behind shows how far the swap had come.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        # Not mkdtemp: on Windows its owner-only permissions would stay with the files.
        self._root = folder / f".graphfission-{uuid.uuid4().hex}"
        self.new = self._root / "new"
        self._must_finish = False
        self._received: int | None = None

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Make the folder, and remove it afterwards. A signal to end the process waits for that."""
        with self._catching_signals():
            try:
                self.new.mkdir(parents=True)
                (self._root / "old").mkdir()
                with (self._root / "lock").open("wb", buffering=0) as lock:
                    with suppress(OSError):  # Some file systems have no locks.
                        _lock(lock)
                        lock.write(b"held")
                    yield
            finally:
                self._must_finish = True
                with suppress(OSError):
                    _clear(self._root)

    def swap(self, stale: Collection[str], record: str) -> None:
        """Move the old files aside and the new ones in. If one move fails, undo them all.

        The file ``record`` leaves first and arrives last, so that it never stands beside a part of a run.
        """
        self._must_finish = True
        names = sorted((path.name for path in self.new.iterdir()), key=lambda name: name == record)
        leaving = sorted({*names, *stale}, key=lambda name: name != record)
        folder, old, due = self._folder, self._root / "old", self._root / "due"
        moves = [(folder / name, old / name) for name in leaving if os.path.lexists(folder / name)]
        moves += [(self.new, due), *((due / name, folder / name) for name in names)]
        for done, (source, target) in enumerate(moves):
            try:
                source.replace(target)
            except OSError:
                for original, moved in reversed(moves[:done]):
                    moved.replace(original)
                raise

    @contextmanager
    def _catching_signals(self) -> Iterator[None]:
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        usual = dict.fromkeys(_ENDING_SIGNALS, signal.SIG_DFL) | {signal.SIGINT: signal.default_int_handler}
        caught = {number: handler for number, handler in usual.items() if signal.getsignal(number) == handler}
        for number in caught:
            signal.signal(number, self._on_signal)
        try:
            yield
        finally:
            for number, handler in caught.items():
                signal.signal(number, handler)
            if self._received is not None:
                signal.raise_signal(self._received)

    def _on_signal(self, number: int, _: object) -> None:
        if number != signal.SIGINT:
            self._received = number
        if not self._must_finish:
            self._must_finish = True
            raise KeyboardInterrupt


def clear_abandoned(folder: Path) -> None:
    """Remove the hidden folders of runs that were killed, but not those of runs still at work."""
    with suppress(OSError):
        for root in [path for path in folder.iterdir() if _NAME.fullmatch(path.name)]:
            with suppress(OSError):
                if not root.is_symlink() and _is_abandoned(root):
                    _clear(root)


def _is_abandoned(root: Path) -> bool:
    with suppress(FileNotFoundError), (root / "lock").open("r+b") as lock:
        if lock.read():
            _lock(lock)  # This raises while its owner lives.
            return True
    return time.time() - root.stat().st_mtime > _ABANDONED_AFTER_SECONDS


def _lock(file: IO[bytes]) -> None:
    """The system lets go of the lock when its process ends, however it ends."""
    if sys.platform == "win32":
        raise OSError("Windows has no flock.")
    import fcntl

    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _clear(root: Path) -> None:
    """Finish or undo a swap that was cut short, without replacing any file, and remove the folder."""
    waiting = root / "due" if (root / "due").is_dir() else root / "old"
    if waiting.is_dir() and not waiting.is_symlink():
        for path in list(waiting.iterdir()):
            if not os.path.lexists(root.parent / path.name):
                path.replace(root.parent / path.name)
    # Were ``due`` to go first, a kill just then would make the old files look wanted.
    shutil.rmtree(root / "old", ignore_errors=True)
    shutil.rmtree(root, ignore_errors=True)
