"""Writes the fixtures with the real engines. real_test.go has the same records."""

import sqlite3
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import lmdb
import mdbx
from bsddb3 import db

Batch = list[tuple[bytes, bytes | None]]


def batches(file: int) -> list[Batch]:
    """Inserts, a hundred to a commit, and then one commit of deletes."""
    records: Batch = []
    for i in range(1600):
        key = f"{('user', 'order', 'invoice/line')[i % 3]}:{(i * 7919 + file * 13) % 100003}"
        size = 9000 if i % 197 == 5 else 8 + (i + file) * 37 % 150
        value = (f"v{file}.{i} " + "lorem ipsum dolor sit amet " * 400)[:size]
        records.append((key.encode(), value.encode()))
    deletes: Batch = [(key, None) for key, _ in records[::11]]
    return [records[i : i + 100] for i in range(0, len(records), 100)] + [deletes]


def write_lmdb(path: Path, commits: list[Batch]) -> None:
    with lmdb.open(str(path), subdir=False) as env:
        for batch in commits:
            with env.begin(write=True) as txn:
                for key, value in batch:
                    txn.delete(key) if value is None else txn.put(key, value)


def write_mdbx(path: Path, commits: list[Batch]) -> None:
    env = mdbx.Env(str(path), mdbx.MDBXEnvFlags.MDBX_NOSUBDIR)
    for batch in commits:
        with env.rw_transaction() as txn:
            table = txn.open_map()
            for key, value in batch:
                table.delete(txn, key) if value is None else table.put(txn, key, value)
            txn.commit()
    env.close()


def write_bdb(path: Path, commits: list[Batch]) -> None:
    store = db.DB()
    store.open(str(path), dbtype=db.DB_BTREE, flags=db.DB_CREATE)
    for batch in commits:
        for key, value in batch:
            store.delete(key) if value is None else store.put(key, value)
    store.close()


def write_sqlite(path: Path, commits: list[Batch]) -> None:
    store = sqlite3.connect(path)
    store.execute("create table t(k text primary key, v text) without rowid")
    for batch in commits:
        for key, value in batch:
            if value is None:
                store.execute("delete from t where k = ?", (key.decode(),))
            else:
                store.execute("insert into t values (?, ?)", (key.decode(), value.decode()))
        store.commit()
    store.close()


WRITERS: dict[str, Callable[[Path, list[Batch]], None]] = {
    "lmdb": write_lmdb,
    "mdbx": write_mdbx,
    "bdb": write_bdb,
    "sqlite": write_sqlite,
}

if __name__ == "__main__":
    for name, write in WRITERS.items():
        for number in (0, 1):
            with tempfile.TemporaryDirectory() as folder:
                data = Path(folder) / "data"
                write(data, batches(number))
                packed = Path(__file__).with_name(f"{name}-{number}.db.zst")
                subprocess.run(["zstd", "-15", "-qf", data, "-o", packed], check=True)
