"""Writes this folder's fixtures with Durus. Needs Durus and the zstd command."""

import json
import logging
import pathlib
import random
import subprocess
import tempfile
from typing import Any

import durus.serialize
from durus.btree import BNode4, BTree
from durus.connection import Connection
from durus.file_storage import FileStorage
from durus.file_storage2 import FileStorage2
from durus.persistent import Persistent
from durus.persistent_dict import PersistentDict
from durus.persistent_set import PersistentSet

HERE = pathlib.Path(__file__).parent


class Thing(Persistent):  # type: ignore[misc]
    def __init__(self, **attributes: object) -> None:
        for name, value in attributes.items():
            setattr(self, name, value)


def save(name: str, data: bytes) -> None:
    packed = subprocess.run(["zstd", "-19"], input=data, capture_output=True, check=True).stdout
    (HERE / f"{name}.zst").write_bytes(packed)


def features(path: pathlib.Path, storage: Any) -> None:
    connection = Connection(storage(str(path)))
    root = connection.get_root()
    root["title"] = "shop"
    root["users"] = BTree()
    root["users"].update({"ann": Thing(age=30), "bob": Thing(address=Thing(city="Oslo"))})
    root["app"] = Thing(orders=PersistentDict({7: b"\xff\x00"}))
    root["tags"] = PersistentSet(["old", "new"])
    root["gone"] = PersistentDict(secret="kept")
    connection.commit()

    durus.serialize.WRITE_COMPRESSED_STATE_PICKLES = False
    root["users"]["ann"].age = 31
    del root["gone"], root["users"]["bob"]
    connection.commit()
    durus.serialize.WRITE_COMPRESSED_STATE_PICKLES = True
    save(f"features{path.suffix}", path.read_bytes())

    connection.pack()
    root["title"] = "store"
    connection.commit()
    connection.get_storage().close()
    save(f"packed{path.suffix}", path.read_bytes())


def churn(path: pathlib.Path, storage: Any, seed: int = 1, commits: int = 30) -> dict[str, list[str]]:
    """Changes two trees at random, and reads each commit back from the file."""
    rng = random.Random(seed)
    connection = Connection(storage(str(path)))
    root = connection.get_root()
    root.update(text=BTree(BNode4), things=BTree(BNode4))
    ever: set[str] = set()
    live: set[str] = set()
    for step in range(commits):
        for change in range(rng.choice([1, 5, 30])):
            name = rng.choice(list(root))
            key, text = f"k{rng.randrange(100):03}", f"v{step}.{change}"
            if rng.random() < (0.8 if step % 20 > 14 else 0.15):
                root[name].pop(key, None)
            elif name == "text":
                root[name][key] = text
            elif key in root[name] and rng.random() < 0.7:
                root[name][key].text = text
            else:
                root[name][key] = Thing(text=text)
        connection.commit()
        live = read_back(storage(str(path), readonly=True))
        ever |= live
    connection.get_storage().close()
    return {"live": sorted(live), "past": sorted(ever - live)}


def read_back(storage: Any) -> set[str]:
    def show(value: Any) -> str:
        return value if isinstance(value, str) else f'{{"$class":"{Thing.__module__}.Thing","text":"{value.text}"}}'

    root = Connection(storage).get_root()
    records = {f"{name}/{key}={show(value)}" for name, tree in root.items() for key, value in tree.items()}
    storage.close()
    return records


if __name__ == "__main__":
    logging.getLogger("durus").setLevel(logging.WARNING)
    with tempfile.TemporaryDirectory() as folder:
        work = pathlib.Path(folder)
        for suffix, kind in (("shelf", FileStorage), ("fs2", FileStorage2)):
            features(work / f"features.{suffix}", kind)
            save("churn.json", json.dumps(churn(work / f"churn.{suffix}", kind)).encode())
            save(f"churn.{suffix}", (work / f"churn.{suffix}").read_bytes())
