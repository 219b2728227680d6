"""Runs small applications on ZODB and Durus, and writes applications.tar.zst: their files, logs and true findings.

Each check copies the database twice, as it is and packed. Whatever an application does with no entry is an insider's.
"""

import datetime
import json
import pathlib
import shutil
import tempfile
import time
from collections.abc import Callable
from typing import Any

import ZODB.blob
from BTrees.IIBTree import IITreeSet
from BTrees.OOBTree import OOBTree, OOBucket, OOTreeSet
from graphs import archive
from kits import Durus, Kit, Zodb, save


class Roles(OOTreeSet):  # type: ignore[misc]
    pass


class Ids(IITreeSet):  # type: ignore[misc]
    pass


class Pairs(OOBTree):  # type: ignore[misc]
    pass


class Options(OOBucket):  # type: ignore[misc]
    pass


class Shelf(OOBTree):  # type: ignore[misc]
    """A tree that stores an attribute, which a plain one would lose."""

    max_leaf_size = 4

    def __getstate__(self) -> Any:
        return super().__getstate__(), self.__dict__

    def __setstate__(self, state: Any) -> None:
        super().__setstate__(state[0])
        self.__dict__.update(state[1])


class App:
    def __init__(self, make: type[Kit], work: pathlib.Path, out: pathlib.Path) -> None:
        self.make, self.work, self.out = make, work, out
        self.kit = make(work)
        self.root = self.kit.root
        self.lines: list[str] = []
        self.checks: list[dict[str, Any]] = []

    def commit(self) -> None:
        self.kit.commit()
        time.sleep(0.002)

    def log(self, op: str, name: str, **values: Any) -> None:
        """Commits, and logs a change to "collection:key", or to "key" with no collection."""
        self.commit()
        collection, named, key = name.rpartition(":")
        entry = {"ts": datetime.datetime.now(datetime.UTC).isoformat(), "op": op, "key": key}
        entry |= {"collection": collection} if named else {}
        self.lines.append(json.dumps(entry | {f"{side}_value": value for side, value in values.items()}) + "\n")

    def copy(self, name: str) -> None:
        self.commit()
        for suffix in ("", "-packed"):
            folder = self.out / (name + suffix)
            shutil.copytree(self.work, folder, ignore=shutil.ignore_patterns("*.index", "*.lock", "*.tmp", "tmp"))
            if suffix:
                copy = self.make(folder)
                copy.pack()
                copy.close()
                for path in folder.iterdir():
                    if path.is_file() and path.name != copy.file:
                        path.unlink()
        (self.out / f"{name}.jsonl").write_text("".join(self.lines))

    def check(
        self, name: str, *found: str, packed: list[str] | None = None, baseline: str = "", log: bool = True
    ) -> None:
        self.copy(name)
        for suffix, want in (("", list(found)), ("-packed", list(found) if packed is None else packed)):
            logs = [f"{name}.jsonl"] if log else []
            self.checks.append(
                {"snapshot": name + suffix, "baseline": baseline, "logs": logs, "findings": sorted(want)}
            )


def mappings_as_values(app: App) -> None:
    users = app.root["users"] = app.kit.Tree()
    for name in "abc":
        users[name] = app.kit.Map(role="user", tags=app.kit.Notes(["new"]))
        app.log("insert", f"users:{name}", new={"role": "user", "tags": ["new"]})
    app.copy("before")
    users["a"]["role"] = "admin"
    app.log("update", "users:a", old={"role": "user", "tags": ["new"]}, new={"role": "admin", "tags": ["new"]})
    app.check("honest")
    app.check("honest-since", baseline="before")
    users["b"]["tags"].append("vip")
    users["d"] = app.kit.Map()
    app.check("edited", "update users:b", "insert users:d")


def folders_as_values(app: App) -> None:
    site = app.root["site"] = app.kit.Tree()
    for name in "ab":
        site[name] = app.kit.Folder()
        site[name].title = name
        app.log("insert", f"site:{name}", new={"title": name})
    app.check("empty")
    site["a"]["page"] = "text"
    app.log("update", "site:a", old={"title": "a"}, new={"title": "a", "page": "text"})
    app.check("filled")
    app.check("filled-since", baseline="empty")
    # An entry does not pass for the attribute of the same name.
    site["b"]["title"] = "b"
    site["b"].title = "forged"
    app.check("edited", "update site:b")


def sets_of_members(app: App) -> None:
    admins = app.root["admins"] = app.kit.Set()
    app.root["users"] = app.kit.Tree({"ann": app.kit.Thing(tags=app.kit.Set(["a", "b"]))})
    app.log("insert", "users:ann", new={"tags": ["b", "a"]})
    app.copy("before")
    for name in ("ann", "bob", "cy"):
        admins.add(name)
        app.log("add", f"admins:{name}", new="")
    admins.remove("bob")
    app.log("remove", "admins:bob")
    app.check("honest")
    app.check("honest-since", baseline="before")
    admins.add("intern")
    admins.remove("ann")
    app.root["users"]["ann"].tags.add("c")
    app.check("edited", "insert admins:intern", "delete admins:ann", "update users:ann")


def no_collections_in_the_log(app: App) -> None:
    forms, users = app.root["forms"], app.root["users"] = app.kit.Tree(), app.kit.Map()
    for number in "12":
        forms[f"f{number}"] = app.kit.Thing(data={"n": number})
        app.log("insert", f"f{number}", new={"data": {"n": number}})
        users[f"u{number}"] = app.kit.Map(role="user")
        app.log("insert", f"u{number}", new={"role": "user"})
    app.check("honest")
    users["u1"]["role"] = "admin"
    forms["f2"].data = {"n": "9"}
    app.check("edited", "update users:u1", "update forms:f2")


def set_up_in_steps(app: App) -> None:
    shop = app.root["shop"] = app.kit.Thing(version=1)
    app.commit()
    shop.orders, shop.spare = app.kit.Tree(), app.kit.Map()
    app.root["unused"] = app.kit.Tree()
    app.commit()
    shop.orders["1"] = "tea"
    app.log("insert", "shop/orders:1", new="tea")
    app.check("honest")
    app.root["later"] = app.kit.Map()
    app.commit()
    app.root["later"]["k"] = "v"
    app.log("insert", "later:k", new="v")
    app.root["unused"]["k"] = "v"
    app.log("insert", "unused:k", new="v")
    app.root["current"] = shop.orders
    shop.orders["2"] = "jam"
    app.log("insert", "shop/orders:2", new="jam")
    app.check("more")
    # Set-up is no cover for what a container holds, nor for a later change to its owner.
    app.root["hidden"] = app.kit.Thing(box=app.kit.Map(key="secret"))
    shop.version = 2
    app.check("hidden", "insert hidden/box:key", "update :shop", packed=["insert hidden/box:key"])


def containers_against_a_baseline(app: App) -> None:
    app.root.update(full=app.kit.Tree({"k": "v"}), filled=app.kit.Tree(), dropped=app.kit.Map(), kept=app.kit.Map())
    app.copy("before")
    del app.root["full"]["k"], app.root["dropped"]
    app.root["filled"]["k"] = "v"
    app.root["added"] = app.kit.Tree()
    found = ["delete full:k", "insert filled:k", "delete :dropped", "insert :added"]
    app.check("changed", *found, baseline="before", log=False)


def orders_with_lines(app: App) -> None:
    orders = app.root["orders"] = app.kit.Tree()
    for number in "123":
        orders[number] = app.kit.Thing(state="open", lines=app.kit.Map(tea=1))
        orders[number].lines["back"] = 0
        app.log("insert", f"orders:{number}", new={"state": "open", "lines": {"tea": 1, "back": 0}})
    orders["1"].lines["jam"] = 2
    app.log("insert", "orders/1/lines:jam", new=2)
    orders["1"].state = "paid"
    app.log("update", "orders:1", old={"state": "open"}, new={"state": "paid"})
    del orders["3"]
    app.log("delete", "orders:3")
    app.check("honest")
    orders["2"].lines["tea"] = 9
    orders["4"] = app.kit.Thing(state="paid", lines=app.kit.Map())
    app.check("edited", "update orders/2/lines:tea", "insert orders:4")


def folders_that_wrap_a_tree(app: App) -> None:
    site = app.root["site"] = app.kit.Tree()
    for name in ("news", "legal", "empty"):
        site[name] = app.kit.Thing(title=name, _tree=app.kit.Tree(), __parent__=site)
        app.log("insert", f"site:{name}", new={"title": name})
    for name in ("news", "legal"):
        site[name]._tree["page"] = app.kit.Thing(text="hello")
        app.log("insert", f"site/{name}:page", new={"text": "hello"})
    app.check("honest")
    site["legal"]._tree["page"].text = "no refunds"
    site["news"].title = "olds"
    app.check("edited", "update site/legal:page", "update site:news")


def moves_and_removals(app: App) -> None:
    site = app.root["site"] = app.kit.Tree()
    for name in ("a", "b", "c", "d"):
        site[name] = app.kit.Folder()
        site[name].title = name
        app.log("insert", f"site:{name}", new={"title": name})
        for key in "12":
            site[name][key] = name + key
            app.log("insert", f"site/{name}:{key}", new=name + key)
    app.copy("before")
    del site["a"]
    app.log("delete", "site:a")
    site["moved"] = site["b"]
    del site["b"]
    app.log("delete", "site:b", old={"title": "b"})
    app.log("insert", "site:moved", new={"title": "b"})
    site["moved"]["1"] = "b9"
    app.log("update", "site/moved:1", old="b1", new="b9")
    app.check("honest")
    app.check("honest-since", baseline="before")
    # A logged removal is no cover for a key that went earlier, while the file still shows when.
    del site["c"]["1"]
    app.commit()
    del site["c"]
    app.log("delete", "site:c")
    app.check("early", "delete site/c:1", packed=[])
    # Nor is a logged move a cover for a key that was added or changed on the way.
    site["e"] = site["d"]
    del site["d"]
    site["e"].update({"2": "forged", "3": "d1"})
    app.log("delete", "site:d")
    app.log("insert", "site:e", new={"title": "d"})
    smuggled = ["insert site/e:2", "insert site/e:3"]
    app.check("smuggled", "delete site/c:1", *smuggled, packed=smuggled)


def containers_logged_whole(app: App) -> None:
    config = app.root["config"] = app.kit.Tree({"mode": "safe", "old": 1})
    app.log("insert", ":config", new={"mode": "safe", "old": 1})
    del config["old"]
    config["new"] = 2
    app.log("update", ":config", old={"mode": "safe", "old": 1}, new={"mode": "safe", "new": 2})
    del config["new"]
    app.log("put", ":config", new={"mode": "safe"})
    app.root["limits"] = app.kit.Map(day=5)
    app.log("insert", ":limits", new={"day": 5})
    app.check("honest")
    config["mode"] = "open"
    app.root["limits"]["day"] = 500
    app.check("edited", "update config:mode", "update :limits")


def references(app: App) -> None:
    people, tickets = app.root["people"], app.root["tickets"] = (app.kit.Tree(), app.kit.Tree())
    for name in ("ann", "bob"):
        people[name] = app.kit.Thing(name=name, level=1)
        app.log("insert", f"people:{name}", new={"name": name, "level": 1})

    def ticket(level: int, state: str) -> dict[str, Any]:
        return {
            "state": state,
            "owner": {"name": "ann", "level": level},
            "watchers": ["ann", "bob"],
            "notes": [{"n": 1}],
        }

    for key in "12":
        made = tickets[key] = app.kit.Thing(state="open", owner=people["ann"], watchers=app.kit.List(people.values()))
        made.notes = [app.kit.Thing(n=1, ticket=made)]
        app.log("insert", f"tickets:{key}", new=ticket(1, "open"))
    people["ann"].level = 2
    app.log("update", "people:ann", old={"name": "ann", "level": 1}, new={"name": "ann", "level": 2})
    tickets["1"].state = "done"
    app.log("update", "tickets:1", old=ticket(2, "open"), new=ticket(2, "done"))
    app.check("honest")
    # A spelling stands for one object, and not for any.
    tickets["1"].watchers[1] = people["ann"]
    tickets["2"].owner = people["bob"]
    app.check("repointed", "update tickets:1", "update tickets:2")


def references_that_were_packed_away(app: App) -> None:
    people, orders = app.root["people"], app.root["orders"] = app.kit.Tree(), app.kit.Tree()
    ann = people["ann"] = app.kit.Thing(level=1)
    app.log("insert", "people:ann", new={"level": 1})
    for key in "12":
        orders[key] = app.kit.Thing(buyer=ann, total=5)
        app.log("insert", f"orders:{key}", new={"buyer": {"level": 1}, "total": 5})
    ann.level = 2
    app.log("update", "people:ann", old={"level": 1}, new={"level": 2})
    del orders["1"]
    app.log("delete", "orders:1", old={"buyer": {"level": 2}, "total": 5})
    app.check("honest")
    # That the buyer's spelling may differ is no cover for another difference.
    orders["2"].total = 0
    app.commit()
    del orders["2"]
    app.log("delete", "orders:2", old={"buyer": {"level": 2}, "total": 0})
    app.check("edited", "update orders:2")


def left_but_referred_to(app: App) -> None:
    people, tickets = app.root["people"], app.root["tickets"] = (app.kit.Tree(), app.kit.Tree())
    ann = people["ann"] = app.kit.Thing(role="user")
    app.log("insert", "people:ann", new={"role": "user"})
    tickets["1"] = app.kit.Thing(owner=ann)
    app.log("insert", "tickets:1", new={"owner": {"role": "user"}})
    app.copy("before")
    del people["ann"]
    app.log("delete", "people:ann", old={"role": "user"})
    app.check("honest")
    app.check("honest-since", baseline="before")
    ann.role = "admin"
    app.check("edited", f"update $objects:{app.kit.oid(ann)}", packed=["update tickets:1"])


def shared_and_later_filed(app: App) -> None:
    orders, people = app.root["orders"], app.root["people"] = (app.kit.Tree(), app.kit.Tree())
    buyer = app.kit.Thing(name="ann")
    for key in "12":
        orders[key] = app.kit.Thing(buyer=buyer)
        app.log("insert", f"orders:{key}", new={"buyer": {"name": "ann"}})
    orders["3"] = {"buyer": buyer}
    app.log("insert", "orders:3", new={"buyer": {"name": "ann"}})
    del orders["1"]
    app.log("delete", "orders:1")
    app.check("shared")
    people["ann"] = buyer
    app.log("insert", "people:ann", new={"name": "ann"})
    orders["4"] = "rewrites the bucket"
    app.log("insert", "orders:4", new="rewrites the bucket")
    app.check("filed")
    app.check("filed-since", baseline="shared")


def changed_before_it_was_filed(app: App) -> None:
    orders, people = app.root["orders"], app.root["people"] = (app.kit.Tree(), app.kit.Tree())
    buyer = app.kit.Thing(level=1)
    orders["1"] = app.kit.Thing(buyer=buyer)
    app.log("insert", "orders:1", new={"buyer": {"level": 1}})
    for level in (2, 3):
        buyer.level = level
        app.log("update", "orders:1", old={"buyer": {"level": level - 1}}, new={"buyer": {"level": level}})
    # That the log spells a value once is no cover for a return to it.
    for level in (2, 3):
        buyer.level = level
        app.commit()
    people["ann"] = buyer
    app.log("insert", "people:ann", new={"level": 3})
    app.check("filed", *[f"update $objects:{app.kit.oid(buyer)}"] * 2, packed=[])


def zodb_two_databases(app: App) -> None:
    assert isinstance(app.kit, Zodb)
    crm = ZODB.DB(None, databases=app.kit.db.databases, database_name="crm")
    other = app.root._p_jar.get_connection("crm")
    ann, bob = app.kit.Thing(name="ann"), app.kit.Thing(name="bob")
    other.root().update(ann=ann, bob=bob)
    orders = app.root["orders"] = app.kit.Tree()
    app.commit()
    orders["1"] = app.kit.Thing(buyer=ann)
    app.log("insert", "orders:1", new={"buyer": {"name": "ann"}})
    orders["1"].buyer = bob
    app.log("update", "orders:1", old={"buyer": {"name": "ann"}}, new={"buyer": {"name": "bob"}})
    orders["2"] = app.kit.Thing(buyer={"name": "cy"})
    app.log("insert", "orders:2", new={"buyer": {"name": "cy"}})
    app.check("honest")
    # Any spelling fits such a reference, but a commit still needs an entry, and a look-alike is no reference.
    orders["1"].buyer = ann
    orders["2"].buyer = {"$oid": "0x01", "$database": "elsewhere"}
    app.check("repointed", "update orders:1", "update orders:2", packed=["update orders:2"])
    crm.close()


def edit_that_was_put_back(app: App) -> None:
    users = app.root["users"] = app.kit.Tree()
    for number in range(12):
        users[f"u{number}"] = app.kit.Thing(roles=app.kit.List(["read"]))
        app.log("insert", f"users:u{number}", new={"roles": ["read"]})
    users["u1"].roles.append("write")
    app.commit()
    users["u1"].roles.pop()
    gone = users["u2"]
    del users["u2"]
    app.commit()
    users["u2"] = gone
    app.commit()
    users["last"] = "x"
    app.log("insert", "users:last", new="x")
    app.check("undone", "update users:u1", "update users:u1", "delete users:u2", "insert users:u2", packed=[])


def zodb_subclasses(app: App) -> None:
    roles, ids, pairs, options = Roles(), Ids(), Pairs(), Options()
    app.root.update(roles=roles, ids=ids, pairs=pairs, options=options, shelf=Shelf())
    app.root["shelf"].title = "Shelf"
    roles.update(["a", "b"])
    ids.update([1, 2])
    pairs["a"], options["a"] = "b", "b"
    for name in ("roles:a", "roles:b", "ids:1", "ids:2"):
        app.log("add", name, new="")
    for name in ("pairs:a", "options:a"):
        app.log("insert", name, new="b")
    for number in range(9):
        app.root["shelf"][f"k{number}"] = number
        app.log("insert", f"shelf:k{number}", new=number)
    app.check("honest")
    roles.update(["c", "d"])
    pairs["a"], options["a"], app.root["shelf"]["k7"] = "c", "c", 0
    found = ["insert roles:c", "insert roles:d", "update pairs:a", "update options:a", "update shelf:k7"]
    app.check("edited", *found)


def zodb_blobs(app: App) -> None:
    assert isinstance(app.kit, Zodb)
    files = app.root["files"] = app.kit.Tree()
    files["a"] = app.kit.Thing(name="a", body=ZODB.blob.Blob(b"one"))
    app.log("insert", "files:a", new={"name": "a", "body": "b25l"})
    files["b"] = ZODB.blob.Blob(b"two")
    app.log("insert", "files:b", new="dHdv")
    app.check("honest")
    with files["a"].body.open("w") as blob:
        blob.write(b"forged")
    app.commit()
    app.kit.undo()
    with files["b"].open("w") as blob:
        blob.write(b"forged")
    app.check("edited", "update files:a", "update files:a", "update files:b", packed=["update files:b"])


APPLICATIONS: list[Callable[[App], None]] = [
    mappings_as_values,
    folders_as_values,
    sets_of_members,
    no_collections_in_the_log,
    set_up_in_steps,
    containers_against_a_baseline,
    orders_with_lines,
    folders_that_wrap_a_tree,
    moves_and_removals,
    containers_logged_whole,
    references,
    references_that_were_packed_away,
    left_but_referred_to,
    shared_and_later_filed,
    changed_before_it_was_filed,
    edit_that_was_put_back,
    zodb_two_databases,
    zodb_subclasses,
    zodb_blobs,
]


def write(folder: pathlib.Path) -> None:
    for application in APPLICATIONS:
        makers: list[type[Kit]] = [Zodb] if application.__name__.startswith("zodb") else [Zodb, Durus]
        for make in makers:
            out = folder / f"{application.__name__}.{make.name}"
            out.mkdir()
            with tempfile.TemporaryDirectory() as work:
                app = App(make, pathlib.Path(work), out)
                application(app)
                app.kit.close()
            (out / "checks.json").write_text(json.dumps(app.checks))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write(pathlib.Path(scratch))
        save("applications.tar", archive(pathlib.Path(scratch)))
