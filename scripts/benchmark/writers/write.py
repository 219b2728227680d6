"""Has a real engine write a database from the steps on standard input: write.py ENGINE FILE

A step is a line of tab-separated words: "put KEY VALUE", "del KEY" or "commit".
"""

import logging
import sys
from collections.abc import Iterator

Commit = list[tuple[str, str | None]]


def commits() -> Iterator[Commit]:
    commit: Commit = []
    for line in sys.stdin:
        match line.rstrip("\n").split("\t"):
            case ["put", key, value]:
                commit.append((key, value))
            case ["del", key]:
                commit.append((key, None))
            case _:
                yield commit
                commit = []


def write_lmdb(path: str) -> None:
    import lmdb

    with lmdb.open(path, subdir=False, map_size=1 << 36, sync=False, lock=False) as env:
        for commit in commits():
            with env.begin(write=True) as txn:
                for key, value in commit:
                    if value is None:
                        txn.delete(key.encode())
                    else:
                        txn.put(key.encode(), value.encode())


def write_mdbx(path: str) -> None:
    import mdbx

    env = mdbx.Env(path, mdbx.MDBXEnvFlags.MDBX_NOSUBDIR, maxreaders=0)
    for commit in commits():
        with env.rw_transaction() as txn:
            table = txn.open_map()
            for key, value in commit:
                if value is None:
                    table.delete(txn, key.encode())
                else:
                    table.put(txn, key.encode(), value.encode())
            txn.commit()
    env.close()


def write_bdb(path: str) -> None:
    import berkeleydb

    store = berkeleydb.btopen(path, "n", pgsize=4096, cachesize=256 << 20)
    for commit in commits():
        for key, value in commit:
            if value is None:
                del store[key.encode()]
            else:
                store[key.encode()] = value.encode()
        store.sync()
    store.close()


def write_objects(engine: str, path: str) -> None:
    if engine == "zodb":
        import transaction
        import ZODB
        from BTrees.OOBTree import OOBTree

        tree = ZODB.connection(path).root()["data"] = OOBTree()
        finish = transaction.commit
    else:
        from durus.btree import BTree
        from durus.connection import Connection

        logging.getLogger("durus").setLevel(logging.ERROR)
        connection = Connection(path)
        tree = connection.get_root()["data"] = BTree()
        finish = connection.commit
    for commit in commits():
        for key, value in commit:
            if value is None:
                del tree[key]
            else:
                tree[key] = value
        finish()


if __name__ == "__main__":
    name, file = sys.argv[1:]
    if name in ("zodb", "durus"):
        write_objects(name, file)
    else:
        {"lmdb": write_lmdb, "mdbx": write_mdbx, "bdb": write_bdb}[name](file)
