"""Writes this folder's fixtures with ZODB. Needs ZODB, BTrees and the zstd command."""

import datetime
import json
import pathlib
import random
import subprocess
import tempfile
from typing import Any

import transaction
from BTrees.IIBTree import IIBTree
from BTrees.OOBTree import OOBTree, OOBucket, OOTreeSet
from persistent import Persistent
from persistent.list import PersistentList
from persistent.mapping import PersistentMapping
from persistent.wref import WeakRef
from ZODB import DB

HERE = pathlib.Path(__file__).parent


class Thing(Persistent):  # type: ignore[misc]
    def __init__(self, **attributes: object) -> None:
        self.__dict__.update(attributes)


class Folder(PersistentMapping):  # type: ignore[misc]
    pass


class Narrow(OOBTree):  # type: ignore[misc]
    max_leaf_size = 4
    max_internal_size = 4


def save(name: str, data: bytes) -> None:
    packed = subprocess.run(["zstd", "-19"], input=data, capture_output=True, check=True).stdout
    (HERE / f"{name}.zst").write_bytes(packed)


def commit(note: str = "") -> None:
    transaction.get().note(note)
    transaction.commit()


def features(path: pathlib.Path) -> None:
    db = DB(str(path))
    root = db.open().root()
    ann = Thing(name="Ann", age=30)
    root["title"] = "shop"
    root["users"] = OOBTree({"ann": ann, "bob": Thing(name="Bob", address=Thing(city="Oslo"))})
    root["app"] = Thing(orders=OOBTree({("eu", 1): b"\xff\x00"}), log=PersistentList(["made"]))
    root["counts"] = IIBTree({-1: 10, 2: 20})
    root["tags"] = OOTreeSet(["new", "old"])
    root["bucket"] = OOBucket({"when": datetime.date(2026, 3, 1), "weak": WeakRef(ann)})
    root["folder"] = Folder({"inner": PersistentMapping({"k": {"n": [1, 2.5, None]}})})
    root["folder"].__name__ = "top"
    root["narrow"] = Narrow()
    root["gone"] = OOBTree({"secret": "kept"})
    root["draft"] = OOBTree({"text": "first"})
    commit()

    transaction.get().user = "clerk"
    transaction.get().setExtendedInfo("ticket", 7)
    ann.age = 31
    root["users"]["cy"] = Thing(name="Cy")
    root["narrow"]["n"] = "1"
    root["draft"]["text"] = "second"
    commit("birthday")

    root["gone"]["secret"] = "never seen"
    del root["gone"], root["users"]["bob"]
    root["tags"].remove("old")
    root["final"] = root.pop("draft")
    root["alias"] = root["users"]
    commit()

    root["counts"][2] = 99
    commit("mistake")
    db.undo(db.undoLog(0, 1)[0]["id"])
    commit("undo")
    save("features.fs", path.read_bytes())
    db.pack()
    save("packed.fs", path.read_bytes())
    db.close()


def churn(path: pathlib.Path, seed: int = 1, commits: int = 40) -> dict[str, list[str]]:
    """Changes two trees and a mapping at random, and reads each commit back through a second connection."""
    rng = random.Random(seed)
    db = DB(str(path))
    root = db.open().root()
    root.update(text=Narrow(), things=Narrow(), plain=PersistentMapping())
    ever: set[str] = set()
    live: set[str] = set()
    for step in range(commits):
        for change in range(rng.choice([1, 5, 40])):
            name = rng.choice(list(root))
            key, text = f"k{rng.randrange(120):03}", f"v{step}.{change}"
            if rng.random() < (0.7 if step % 20 > 14 else 0.15):
                root[name].pop(key, None)
            elif name != "things":
                root[name][key] = text
            elif key in root[name] and rng.random() < 0.7:
                root[name][key].text = text
            else:
                root[name][key] = Thing(text=text)
        if step % 25 == 24:
            root["text"].clear()
        commit()
        if step % 7 == 6:
            db.undo(db.undoLog(0, 1)[0]["id"])
            ever |= read_back(db)
            commit()
        live = read_back(db)
        ever |= live
    db.close()
    return {"live": sorted(live), "past": sorted(ever - live)}


def read_back(db: Any) -> set[str]:
    def show(value: Any) -> str:
        return value if isinstance(value, str) else f'{{"$class":"{Thing.__module__}.Thing","text":"{value.text}"}}'

    with db.transaction() as reader:
        return {f"{name}/{key}={show(value)}" for name, tree in reader.root().items() for key, value in tree.items()}


def large(path: pathlib.Path) -> None:
    db = DB(str(path))
    root = db.open().root()
    shared = Thing(n=1)
    root["numbers"] = PersistentMapping({i: i % 7 for i in range(2500)})
    root["shared"] = PersistentMapping(dict.fromkeys(range(1100), shared))
    commit()
    root["numbers"][2400] = "changed"
    commit()
    del root["numbers"][3]
    commit()
    db.close()
    save("large.fs", path.read_bytes())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        work = pathlib.Path(folder)
        features(work / "features.fs")
        large(work / "large.fs")
        save("churn.json", json.dumps(churn(work / "churn.fs")).encode())
        save("churn.fs", (work / "churn.fs").read_bytes())
