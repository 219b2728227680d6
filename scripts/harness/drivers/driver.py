"""Runs one real engine for the harness: driver.py ENGINE. ../driver.go describes the steps that it reads."""

import json
import logging
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, MutableMapping
from pathlib import Path

COLLECTIONS = ("data", "accounts", "flags")


class Engine:
    """An open database. Each step is a method, and an engine overrides those that mean something to it."""

    def __init__(self, folder: Path, options: set[str]) -> None:
        self.folder = folder
        self.options = options
        self.collections = COLLECTIONS[1:] if "collections" in options else COLLECTIONS[:1]
        self.open()

    def open(self) -> None:
        raise NotImplementedError

    def values(self) -> Iterator[str]:
        raise NotImplementedError

    def list(self) -> str:
        return "\t".join(self.values())

    def ping(self) -> None:
        pass

    def pin(self) -> None:
        pass

    def unpin(self) -> None:
        pass

    def checkpoint(self) -> None:
        pass

    def finish_backup(self) -> None:
        pass


class Streaming(Engine):
    """An engine that writes its backup to a pipe. Until finish_backup the pipe stays full, as a slow network would."""

    def stream(self, target: Path, write: Callable[[int], None]) -> None:
        reader, writer = os.pipe()

        def produce() -> None:
            try:
                write(writer)
            finally:
                os.close(writer)

        self.producer = threading.Thread(target=produce)
        self.producer.start()
        self.pipe = os.fdopen(reader, "rb", buffering=0)
        self.target = target
        self.start = self.pipe.read(1)  # so the backup's transaction has begun

    def finish_backup(self) -> None:
        with self.pipe:
            self.target.write_bytes(self.start + self.pipe.readall())
        self.producer.join()


class LMDB(Streaming):
    def open(self) -> None:
        import lmdb

        writemap = "writemap" in self.options
        self.env = lmdb.open(str(self.folder), map_size=16 << 20, max_dbs=4, writemap=writemap, max_spare_txns=0)
        self.tables = {name: self.env.open_db(None if name == "data" else name.encode()) for name in self.collections}
        self.txn: lmdb.Transaction | None = None

    def put(self, collection: str, key: str, value: str) -> None:
        self.txn = self.txn or self.env.begin(write=True)
        self.txn.put(key.encode(), value.encode(), db=self.tables[collection])

    def delete(self, collection: str, key: str) -> None:
        self.txn = self.txn or self.env.begin(write=True)
        self.txn.delete(key.encode(), db=self.tables[collection])

    def commit(self, _time: str) -> None:
        assert self.txn
        self.txn.commit()
        self.txn = None

    def abort(self) -> None:
        assert self.txn
        self.txn.abort()
        self.txn = None

    def pin(self) -> None:
        self.reader = self.env.begin()

    def unpin(self) -> None:
        self.reader.abort()

    def compact(self) -> None:
        with open(self.folder / "compacted", "wb") as file:
            self.env.copyfd(file.fileno(), compact=True)
        self.close()
        os.replace(self.folder / "compacted", self.folder / "data.mdb")
        self.open()

    def backup(self, folder: str) -> None:
        compact = "compact-backup" in self.options
        self.stream(Path(folder, "data.mdb"), lambda pipe: self.env.copyfd(pipe, compact=compact))

    def values(self) -> Iterator[str]:
        with self.env.begin() as txn:
            for table in self.tables.values():
                yield from (value.decode() for _, value in txn.cursor(table))

    def close(self) -> None:
        self.env.close()


class MDBX(Streaming):
    def open(self) -> None:
        import mdbx

        flags = mdbx.MDBXEnvFlags.MDBX_NOTLS  # lets one thread hold a reader while it writes
        if "writemap" in self.options:
            flags |= mdbx.MDBXEnvFlags.MDBX_WRITEMAP
        geometry = mdbx.Geometry(size_upper=64 << 20, growth_step=64 << 10, pagesize=4096)
        self.env = mdbx.Env(str(self.folder), flags, mode=0o644, geometry=geometry, maxreaders=8, maxdbs=4)
        with self.env.rw_transaction() as txn:
            self.tables = {name: txn.create_map(None if name == "data" else name) for name in self.collections}
            txn.commit()
        self.txn: mdbx.TXN | None = None

    def put(self, collection: str, key: str, value: str) -> None:
        self.txn = self.txn or self.env.rw_transaction()
        self.tables[collection].put(self.txn, key.encode(), value.encode())

    def delete(self, collection: str, key: str) -> None:
        self.txn = self.txn or self.env.rw_transaction()
        self.tables[collection].delete(self.txn, key.encode())

    def commit(self, _time: str) -> None:
        assert self.txn
        self.txn.commit()
        self.txn = None

    def abort(self) -> None:
        assert self.txn
        self.txn.abort()
        self.txn = None

    def pin(self) -> None:
        self.reader = self.env.ro_transaction()

    def unpin(self) -> None:
        self.reader.abort()

    def copy_compacted(self, target: Path) -> None:
        import mdbx

        with open(target, "wb") as file:
            self.env.copy2fd(file.fileno(), mdbx.MDBXCopyMode.MDBX_CP_COMPACT)

    def compact(self) -> None:
        self.copy_compacted(self.folder / "compacted")
        self.close()
        os.replace(self.folder / "compacted", self.folder / "mdbx.dat")
        self.open()

    def backup(self, folder: str) -> None:
        if "compact-backup" in self.options:
            # Through a pipe, libmdbx 0.13 can give a compacted copy the wrong root, and then cannot read it itself.
            self.copy_compacted(Path(folder, "mdbx.dat"))
        else:
            self.stream(Path(folder, "mdbx.dat"), self.env.copy2fd)

    def finish_backup(self) -> None:
        if "compact-backup" not in self.options:
            super().finish_backup()

    def values(self) -> Iterator[str]:
        with self.env.ro_transaction() as txn:
            for table in self.tables.values():
                with txn.cursor(table) as cursor:
                    yield from (value.decode() for _, value in cursor.iter() if value)

    def close(self) -> None:
        self.env.close()


class BerkeleyDB(Engine):
    """A transactional environment. With a small cache, pages reach the file before their transaction ends."""

    def open(self) -> None:
        from berkeleydb import db

        self.env = db.DBEnv()
        self.env.set_cachesize(0, 64 << 10 if "small-cache" in self.options else 4 << 20)
        self.env.set_lg_max(1 << 20)
        subsystems = db.DB_INIT_MPOOL | db.DB_INIT_LOCK | db.DB_INIT_LOG | db.DB_INIT_TXN
        self.env.open(str(self.folder), db.DB_CREATE | db.DB_RECOVER | subsystems)
        method = db.DB_HASH if "hash" in self.options else db.DB_BTREE
        self.tables = {name: db.DB(self.env) for name in self.collections}
        for name, table in self.tables.items():
            table.open("data.db", None if name == "data" else name, method, db.DB_CREATE | db.DB_AUTO_COMMIT)
        self.txn: db.DBTxn | None = None

    def put(self, collection: str, key: str, value: str) -> None:
        self.txn = self.txn or self.env.txn_begin()
        self.tables[collection].put(key.encode(), value.encode(), txn=self.txn)

    def delete(self, collection: str, key: str) -> None:
        self.txn = self.txn or self.env.txn_begin()
        self.tables[collection].delete(key.encode(), txn=self.txn)

    def commit(self, _time: str) -> None:
        assert self.txn
        self.txn.commit()
        self.txn = None

    def abort(self) -> None:
        assert self.txn
        self.txn.abort()
        self.txn = None

    def checkpoint(self) -> None:
        self.env.txn_checkpoint()

    def compact(self) -> None:
        from berkeleydb import db

        for table in self.tables.values():
            table.compact(flags=db.DB_FREE_SPACE)

    def backup(self, folder: str) -> None:
        subprocess.run(["db5.3_hotbackup", "-h", self.folder, "-b", folder], check=True, stdin=subprocess.DEVNULL)

    def values(self) -> Iterator[str]:
        for table in self.tables.values():
            yield from (value.decode() for value in table.values())

    def close(self) -> None:
        self.checkpoint()
        for table in self.tables.values():
            table.close()
        self.env.close()


class ZODB(Engine):
    """ZODB stamps each commit with time.time(), which is therefore set to the clock of the audit log."""

    def open(self) -> None:
        import transaction
        from BTrees.OOBTree import OOBTree
        from persistent import Persistent
        from ZODB import DB

        define_account(Persistent)
        self.db = DB(str(self.folder / "Data.fs"))
        self.manager = transaction.TransactionManager()
        self.root = self.db.open(self.manager).root()
        for name in self.collections:
            if name not in self.root:
                self.root[name] = OOBTree()
        self.manager.commit()

    def put(self, collection: str, key: str, value: str) -> None:
        store(self.root[collection], key, value, "objects" in self.options)

    def delete(self, collection: str, key: str) -> None:
        del self.root[collection][key]

    def commit(self, now: str) -> None:
        set_clock(now)
        self.manager.commit()

    def abort(self) -> None:
        self.manager.savepoint()
        self.manager.abort()

    def compact(self) -> None:
        self.db.pack(time.time() + 0.0001)

    def backup(self, folder: str) -> None:
        from ZODB.scripts import repozo

        with tempfile.TemporaryDirectory() as repository:
            repozo.main(["--backup", "--repository", repository, "--file", str(self.folder / "Data.fs")])
            repozo.main(["--recover", "--repository", repository, "--output", f"{folder}/Data.fs"])

    def values(self) -> Iterator[str]:
        for name in self.collections:
            yield from map(to_json, self.root[name].values())

    def close(self) -> None:
        self.manager.abort()
        self.db.close()


class Durus(Engine):
    def open(self) -> None:
        from durus.btree import BTree
        from durus.connection import Connection
        from durus.file_storage import FileStorage
        from durus.persistent import Persistent

        define_account(Persistent)
        logging.getLogger("durus").setLevel(logging.ERROR)
        self.connection = Connection(FileStorage(str(self.folder / "data.durus"), repair=True))
        self.root = self.connection.get_root()
        for name in self.collections:
            if name not in self.root:
                self.root[name] = BTree()
        self.connection.commit()

    def put(self, collection: str, key: str, value: str) -> None:
        store(self.root[collection], key, value, "objects" in self.options)

    def delete(self, collection: str, key: str) -> None:
        del self.root[collection][key]

    def commit(self, _time: str) -> None:
        self.connection.commit()

    def abort(self) -> None:
        self.connection.abort()

    def compact(self) -> None:
        self.connection.pack()

    def values(self) -> Iterator[str]:
        for name in self.collections:
            yield from map(to_json, self.root[name].values())

    def close(self) -> None:
        self.connection.get_storage().close()


def define_account(base: type) -> None:
    """Defines the application's persistent class, at the top of this module, where pickle looks for it."""
    globals().setdefault("Account", type("Account", (base,), {}))


def store(table: MutableMapping[str, object], key: str, value: str, as_object: bool) -> None:
    """Stores a plain dict in the tree, or else changes the attributes of an object that has a record of its own."""
    if not as_object:
        table[key] = json.loads(value)
        return
    if key not in table:
        table[key] = globals()["Account"]()
    for name, field in json.loads(value).items():
        setattr(table[key], name, field)


def to_json(value: object) -> str:
    return json.dumps(value if isinstance(value, dict) else {name: getattr(value, name) for name in ("name", "ref")})


def set_clock(seconds: str) -> None:
    time.time = lambda: float(seconds)


def main() -> None:
    engine = {"lmdb": LMDB, "mdbx": MDBX, "bdb": BerkeleyDB, "zodb": ZODB, "durus": Durus}[sys.argv[1]]
    for line in sys.stdin:
        step, *words = line.rstrip("\n").split("\t")
        reply = None
        if step == "open":
            if engine is ZODB:
                set_clock(words[1])
            database = engine(Path(words[0]), set(words[2:]))
        else:
            reply = getattr(database, step)(*words)
        if step not in ("put", "delete"):
            print(reply or "", flush=True)


if __name__ == "__main__":
    main()
