"""Writes random object graphs with ZODB and Durus, and what their own objects say each commit changed.

With no argument it writes this folder's graphs.tar.zst. `graphs.py FOLDER N` writes N seeds of each kind to FOLDER.
"""

import io
import json
import pathlib
import random
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from typing import Any

from kits import Durus, Kit, Plain, Zodb, save


def attributes(item: Any) -> dict[str, Any]:
    state = item.__getstate__()
    return dict(state[1] if isinstance(state, tuple) else state)


class History:
    """Changes a graph at random, and after each commit flattens it to records. The key of a container starts with c."""

    def __init__(self, kit: Kit, seed: int) -> None:
        self.kit, self.rng, self.serial = kit, random.Random(seed), 0
        self.ever_held: set[str] = set()
        self.records: dict[str, Any] = {}
        self.changes: list[dict[str, Any]] = []
        self.containers: list[Any] = []
        self.things: list[Any] = []
        self.held: list[Any] = []
        self.lists: list[Any] = []

    def text(self) -> str:
        self.serial += 1
        return f"v{self.serial}" if self.rng.random() < 0.8 else self.rng.choice("xy")

    def part(self, depth: int = 0) -> Any:
        kind = self.rng.randrange(8 if depth < 3 else 2)
        if kind < 2:
            return self.text()
        if kind == 2:
            return self.kit.List([self.part(depth + 1)])
        if kind == 3:
            return Plain(a=self.part(depth + 1))
        if kind == 4:
            return [self.text(), self.part(depth + 1)]
        if kind == 5 and self.things:
            return self.rng.choice(self.things)
        return self.thing(depth + 1)

    def thing(self, depth: int = 0) -> Any:
        thing = self.rng.choice([self.kit.Thing, self.kit.Slotted])()
        thing.a, thing.b = self.text(), self.part(depth)
        return thing

    def change(self) -> None:
        rng = self.rng
        container, key, roll = (rng.choice(self.containers), f"k{rng.randrange(40):02}", rng.random())
        if roll < 0.3:
            container[key] = self.text()
        elif roll < 0.45:
            container[key] = self.thing()
        elif roll < 0.5:
            container[key] = [self.text(), self.kit.List([self.text()])]
        elif roll < 0.68 and len(container) > 0:
            key = rng.choice(sorted(container))
            if key[0] != "c" or rng.random() < 0.2:
                del container[key]
        elif roll < 0.8 and self.things:
            rng.choice(self.things).a = self.text()
        elif roll < 0.85 and self.things:
            rng.choice(self.things).b = self.part()
        elif roll < 0.92 and self.lists:
            rng.choice(self.lists).append(self.part(2))
        elif roll < 0.95 and self.held:
            container[key] = rng.choice(self.held)
        elif roll < 0.97 and len(self.containers) < 6:
            container[f"c{rng.randrange(3)}"] = rng.choice([self.kit.Tree, self.kit.Map])()
        elif names := sorted(name for name in container if name[0] == "c"):
            moved = container[names[0]]
            del container[names[0]]
            container[f"c{rng.randrange(3)}"] = moved

    def entries(self, path: str, container: Any) -> Iterator[tuple[str, Any]]:
        self.containers.append(container)
        for key, value in sorted(container.items(), key=lambda entry: entry[0]):
            if key[0] == "c":
                yield from self.entries(f"{path}/{key}".lstrip("/"), value)
            else:
                yield f"{path}:{key}", value

    def show(self, item: Any, within: tuple[str, ...], loose: list[Any], top: bool = False) -> Any:
        if isinstance(item, str):
            return item
        if isinstance(item, list):
            return [self.show(element, within, loose) for element in item]
        if isinstance(item, self.kit.Base):
            oid = self.kit.oid(item)
            if not top and (oid in self.ever_held or oid in within):
                loose.append(item)
                return {"$oid": oid}
            within = (*within, oid)
            (self.lists if isinstance(item, self.kit.List) else self.things).append(item)
        members = {name: self.show(value, within, loose) for name, value in attributes(item).items()}
        return {"$class": f"{type(item).__module__}.{type(item).__name__}", **members}

    def note(self) -> None:
        self.containers, self.things, self.lists = [], [], []
        entries = dict(self.entries("", self.kit.root))
        self.held = [value for value in entries.values() if isinstance(value, self.kit.Base)]
        listed = {self.kit.oid(item) for item in self.held}
        self.ever_held |= listed
        loose: list[Any] = []
        now = {name: self.show(value, (), loose, top=True) for name, value in entries.items()}
        for item in loose:
            if (oid := self.kit.oid(item)) in self.ever_held and oid not in listed:
                listed.add(oid)
                now[f"$objects:{oid}"] = self.show(item, (), loose, top=True)
        if changed := {name: now.get(name) for name in now | self.records if now.get(name) != self.records.get(name)}:
            self.changes.append(changed)
        self.records = now

    def run(self, pack: bool) -> list[dict[str, Any]]:
        self.kit.root.update(c0=self.kit.Tree(), c1=self.kit.Map())
        self.kit.commit()
        self.note()
        for step in range(40):
            size = self.kit.path.stat().st_size
            for _ in range(self.rng.choice([1, 4, 25])):
                self.change()
            self.kit.commit()
            self.note()
            if isinstance(self.kit, Zodb) and self.rng.random() < 0.15 and self.kit.path.stat().st_size > size:
                self.kit.undo()
                self.note()
            if pack and step == 20:
                self.kit.pack()
                self.ever_held, self.records, self.changes = set(), {}, []
                self.note()
        return self.changes


class Tamper:
    """Builds a graph of every kind of thing, and then gives each place that can be read a mark, one to a commit."""

    def __init__(self, kit: Kit, seed: int) -> None:
        self.kit, self.rng = kit, random.Random(seed)
        self.objects: list[Any] = []
        self.edits: list[Callable[[str], None]] = []

    def touch(self, item: Any) -> None:
        """Tells the engine that something within a persistent object has changed."""
        if isinstance(item, self.kit.Tree):
            for key, value in list(item.items()):  # it is a node that has to be written
                del item[key]
                item[key] = value
        elif isinstance(self.kit, Durus):
            item._p_note_change()
        else:
            item._p_changed = True

    def build(self, owner: Any, depth: int) -> Any:
        kit, rng = self.kit, self.rng
        kinds = [kit.Thing, kit.Slotted, kit.Tree, kit.Map, kit.Folder, kit.List, kit.Notes, kit.Set, Plain, dict, list]
        if depth > 4 or rng.random() < 0.08 * depth:
            return rng.choice(self.objects) if self.objects and rng.random() < 0.4 else "text"
        item: Any = rng.choice(kinds)()
        if isinstance(item, kit.Base):
            owner = item
            self.objects.append(item)

        def place(put: Callable[[Any], None], fill: bool = True) -> None:
            def edit(mark: str) -> None:
                put(mark)
                self.touch(owner)

            value = self.build(owner, depth + 1) if fill else "text"
            put(value)
            self.edits.append(edit)  # after those within the value, which it puts out of reach

        if isinstance(item, kit.Set):
            place(item.add, fill=False)
        elif isinstance(item, kit.List | list):
            item.append(None)
            place(lambda value: item.__setitem__(0, value))
        elif isinstance(item, kit.Tree | kit.Map | dict):
            for key in ["a", "data", "root", "x/y", "$class", "z"][: rng.choice([1, 2, 6] if depth < 2 else [1, 2])]:
                place(lambda value, key=key: item.__setitem__(key, value))  # type: ignore[misc]
            if isinstance(item, kit.Folder):
                place(lambda value: setattr(item, "title", value))
        else:
            for name in ["a", "b"] if isinstance(item, kit.Slotted) else rng.sample(["data", "root", "_x", "b"], 2):
                place(lambda value, name=name: setattr(item, name, value))  # type: ignore[misc]
        return item

    def run(self) -> int:
        top = self.kit.Thing()
        self.kit.root["top"] = top
        self.kit.root["tree"] = self.kit.Tree()
        for number in range(4):
            self.kit.root["tree"][f"k{number}"] = self.kit.Thing(b=None)
            self.kit.root["tree"][f"k{number}"].b = self.build(self.kit.root["tree"][f"k{number}"], 0)
            setattr(top, f"a{number}", self.build(top, 0))
        self.kit.commit()
        for number, edit in enumerate(self.edits):
            edit(f"mark-{number}-")
            self.kit.commit()
        return len(self.edits)


def write(folder: pathlib.Path, seeds: int) -> None:
    for seed in range(seeds):
        for make in (Zodb, Durus):
            for kind in ("history", "packed", "marks"):
                with tempfile.TemporaryDirectory() as work:
                    kit = make(pathlib.Path(work))
                    expected = Tamper(kit, seed).run() if kind == "marks" else History(kit, seed).run(kind == "packed")
                    kit.close()
                    (folder / f"{kind}-{seed}.{kit.name}").write_bytes(kit.path.read_bytes())
                    (folder / f"{kind}-{seed}.{kit.name}.json").write_text(json.dumps(expected))


def archive(folder: pathlib.Path) -> bytes:
    data = io.BytesIO()
    with tarfile.open(fileobj=data, mode="w") as tar:
        for path in sorted(path for path in folder.rglob("*") if path.is_file()):
            entry = tarfile.TarInfo(str(path.relative_to(folder)))
            entry.size = path.stat().st_size
            tar.addfile(entry, io.BytesIO(path.read_bytes()))
    return data.getvalue()


if __name__ == "__main__":
    if len(sys.argv) > 1:
        write(pathlib.Path(sys.argv[1]), int(sys.argv[2]))
    else:
        with tempfile.TemporaryDirectory() as scratch:
            write(pathlib.Path(scratch), 1)
            save("graphs.tar", archive(pathlib.Path(scratch)))
