"""Named sets of results: one database each, in ``results/`` under the site's data folder.

The station writes the set ``live``. Each run of ``process`` writes another, so that it
touches neither the station's results nor those of earlier runs.
"""

import re
import sqlite3
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path

from acquire.errors import InputError
from deploy.store.database import RESULT_SET, WriterLock, open_writer
from deploy.store.reader import COLUMNS, Results, read_results
from deploy.store.result import Key, Result, compact_json, milliseconds, plain_fields

LIVE = "live"


def set_path(data_dir: Path, name: str) -> Path:
    if not re.fullmatch(r"\w[\w.-]{0,63}", name):
        raise InputError(
            f"{name!r} cannot name a set of results. Use up to 64 letters, digits, dots and dashes."
        )
    return data_dir / "results" / f"{name}.db"


def set_names(data_dir: Path) -> list[str]:
    """The sets that exist, the least recently written first."""
    paths = (data_dir / "results").glob("*.db")
    return [path.stem for path in sorted(paths, key=lambda path: (path.stat().st_mtime, path))]


def new_set_name(data_dir: Path) -> str:
    """``process-N``, with N above every one that exists."""
    taken = [re.fullmatch(r"process-(\d+)", name) for name in set_names(data_dir)]
    return f"process-{max((int(match[1]) for match in taken if match), default=0) + 1}"


def read_set(data_dir: Path, name: str | None = None) -> Results:
    """Open a set for reading: by default the station's own, or else the last one finished."""
    names = set_names(data_dir)
    if not names:
        raise InputError(
            f"{data_dir} holds no results yet. `downwind run` and `downwind process` make them."
        )
    if name is None:
        name = LIVE if LIVE in names else max(names, key=lambda each: _standing(data_dir, each))
    if name not in names:
        raise InputError(f"{data_dir} has no set named {name!r}. It has: {', '.join(names)}.")
    return read_results(set_path(data_dir, name))


def is_unfinished(data_dir: Path, name: str) -> bool:
    """Whether ``process`` was interrupted in this set, or is still at work on it."""
    return not _standing(data_dir, name)[0]


def _standing(data_dir: Path, name: str) -> tuple[bool, float, str]:
    """Whether a set is finished, and when. Its file's date would not survive copying."""
    path = data_dir / "results" / f"{name}.db"
    written_s = path.stat().st_mtime
    try:
        with read_results(path) as results:
            return not results.is_unfinished(), float(results.note("finished_s") or written_s), name
    except (InputError, OSError):  # if it is the newest, opening it will say what is wrong
        return True, written_s, name


def insert(connection: sqlite3.Connection, results: Iterable[Result]) -> int:
    """Insert those results that the database lacks, and count them."""
    rows = [
        (r.kind, r.name, milliseconds(r.time), compact_json(r.fields), r.lap, r.seq, r.site)
        for r in results
    ]
    sql = f"INSERT OR IGNORE INTO result ({COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?)"
    return connection.executemany(sql, rows).rowcount


class NumberedResults(Results):
    """A set open for writing, which knows what is new and how to number it.

    Its rows carry no site, so that a site can be renamed.
    """

    def last_seq(self) -> int:
        return int(self._query("SELECT coalesce(max(seq), 0) FROM result")[0][0])

    def has(self, result: Result) -> bool:
        """Whether one of the same kind, name, time and lap is stored."""
        sql = "SELECT 1 FROM result WHERE site = '' AND kind = ? AND time_ms = ? "
        sql += "AND name = ? AND lap = ?"
        return bool(self._query(sql, result.key))

    def _each_site(self, site: str | None) -> list[str]:
        return [""]

    def _numbered(self, results: Iterable[Result]) -> list[Result]:
        new: dict[Key, Result] = {}
        for result in results:
            if not self.has(result):
                new.setdefault(result.key, result)
        return [
            replace(
                r, time=milliseconds(r.time) / 1000, fields=plain_fields(r.fields), seq=seq, site=""
            )
            for seq, r in zip(count(self.last_seq() + 1), new.values())
        ]


class ResultSet(NumberedResults):
    """Writes a set other than the station's. Opening one that exists continues it."""

    def __init__(self, data_dir: Path, name: str) -> None:
        if name.lower() == LIVE:
            raise InputError(f"The set {LIVE!r} is the station's own. Choose another name.")
        path = set_path(data_dir, name)
        self._writer = WriterLock(path)
        try:
            super().__init__(path, open_writer(path, RESULT_SET))
        except BaseException:
            self._writer.release()
            raise

    def add(self, results: Sequence[Result]) -> list[Result]:
        """Store results in one transaction. Returns those that were new, with their ``seq``."""
        with self._lock:
            new = self._numbered(results)
            try:
                with self._connection:
                    insert(self._connection, new)
            except sqlite3.OperationalError as error:
                raise OSError(f"cannot write {self.path}: {error}") from error
        return new

    def set_note(self, key: str, value: str) -> None:
        """Keep text beside the results, such as the settings that made them."""
        with self._lock, self._connection:
            self._connection.execute("REPLACE INTO note VALUES (?, ?)", (key, value))

    def close(self) -> None:
        super().close()
        self._writer.release()
