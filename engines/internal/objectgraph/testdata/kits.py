"""The little that the generators need of ZODB and of Durus, behind one interface."""

import logging
import pathlib
import subprocess
from typing import Any

import durus.btree
import durus.connection
import durus.file_storage
import durus.persistent
import durus.persistent_dict
import durus.persistent_list
import durus.persistent_set
import persistent
import persistent.list
import persistent.mapping
import transaction
import ZODB.FileStorage
from BTrees.OOBTree import OOBTree, OOTreeSet

HERE = pathlib.Path(__file__).parent
logging.getLogger("durus").setLevel(logging.WARNING)


def save(name: str, data: bytes) -> None:
    packed = subprocess.run(["zstd", "-19"], input=data, capture_output=True, check=True).stdout
    (HERE / f"{name}.zst").write_bytes(packed)


class Plain:
    """An object that is not persistent, and so lies within its owner's pickle."""

    def __init__(self, **attributes: object) -> None:
        for name, value in attributes.items():
            setattr(self, name, value)


class ZThing(Plain, persistent.Persistent):  # type: ignore[misc]
    pass


class ZSlotted(persistent.Persistent):  # type: ignore[misc]
    __slots__ = ("a", "b")


class ZNarrow(OOBTree):  # type: ignore[misc]
    max_leaf_size = 4
    max_internal_size = 4


class ZFolder(persistent.mapping.PersistentMapping):  # type: ignore[misc]
    pass


class ZNotes(persistent.list.PersistentList):  # type: ignore[misc]
    pass


class DThing(Plain, durus.persistent.Persistent):  # type: ignore[misc]
    pass


class DSlotted(durus.persistent.PersistentObject):  # type: ignore[misc]
    __slots__ = ("a", "b")


class DNarrow(durus.btree.BTree):  # type: ignore[misc]
    def __init__(self, items: Any = ()) -> None:
        super().__init__(durus.btree.BNode4)
        self.update(items)


class DFolder(durus.persistent_dict.PersistentDict):  # type: ignore[misc]
    __slots__ = ("title",)


class DNotes(durus.persistent_list.PersistentList):  # type: ignore[misc]
    pass


class Zodb:
    name, file = "zodb", "Data.fs"
    Base: Any = persistent.Persistent
    Thing: Any = ZThing
    Slotted: Any = ZSlotted
    Tree: Any = ZNarrow
    Map: Any = persistent.mapping.PersistentMapping
    Folder: Any = ZFolder
    List: Any = persistent.list.PersistentList
    Notes: Any = ZNotes
    Set: Any = OOTreeSet

    def __init__(self, folder: pathlib.Path) -> None:
        self.path = folder / self.file
        self.db = ZODB.DB(ZODB.FileStorage.FileStorage(str(self.path), blob_dir=str(folder / "blobs")))
        self.root = self.db.open().root()

    def commit(self) -> None:
        transaction.commit()

    def undo(self) -> None:
        self.db.undo(self.db.undoLog(0, 1)[0]["id"])
        transaction.commit()

    def pack(self) -> None:
        self.db.pack()

    def close(self) -> None:
        self.db.close()

    def oid(self, item: Any) -> str:
        digits = f"{int.from_bytes(item._p_oid):x}"
        return "0x" + "0" * (len(digits) % 2) + digits


class Durus:
    name, file = "durus", "data.durus"
    Base: Any = durus.persistent.PersistentObject
    Thing: Any = DThing
    Slotted: Any = DSlotted
    Tree: Any = DNarrow
    Map: Any = durus.persistent_dict.PersistentDict
    Folder: Any = DFolder
    List: Any = durus.persistent_list.PersistentList
    Notes: Any = DNotes
    Set: Any = durus.persistent_set.PersistentSet

    def __init__(self, folder: pathlib.Path) -> None:
        self.path = folder / self.file
        self.connection = durus.connection.Connection(durus.file_storage.FileStorage(str(self.path)))
        self.root = self.connection.get_root()

    def commit(self) -> None:
        self.connection.commit()

    def pack(self) -> None:
        self.connection.pack()

    def close(self) -> None:
        self.connection.get_storage().close()

    def oid(self, item: Any) -> str:
        return str(int.from_bytes(item._p_oid))


Kit = Zodb | Durus
