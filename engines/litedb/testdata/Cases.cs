// Writes LiteDB 5 files that are copied while the database is open:  Cases FOLDER CASE [SEED]
// A copy of an open database is also what a kill leaves, so opening one is a restart after a crash.
using System;
using System.Collections.Generic;
using System.IO;
using System.Linq;
using System.Threading;
using LiteDB;

static class Cases
{
    static string folder;

    static void Main(string[] args)
    {
        folder = args[0];
        switch (args[1])
        {
            case "order": Order(); break;
            case "restart": Restart(); break;
            case "strangers": Strangers(); break;
            case "storage": Storage(); break;
            case "moments": Moments(int.Parse(args[2])); break;
        }
    }

    static string At(string name) => Path.Combine(folder, name);

    // With LiteDB's own streams, Mono keeps the last page of a commit in a buffer.
    static Stream Unbuffered(string name) =>
        new FileStream(At(name), FileMode.OpenOrCreate, FileAccess.ReadWrite, FileShare.ReadWrite, 1);

    static LiteDatabase Open(string name) =>
        new LiteDatabase(Unbuffered(name + ".db"), null, Unbuffered(name + "-log.db")) { CheckpointSize = 0 };

    static BsonDocument Doc(BsonValue id, string v) => new BsonDocument { ["_id"] = id, ["v"] = v };

    static void Copy(string from, string to)
    {
        foreach (var ending in new[] { ".db", "-log.db" })
            using (var source = new FileStream(At(from + ending), FileMode.Open, FileAccess.Read, FileShare.ReadWrite))
            using (var target = File.Create(At(to + ending)))
                source.CopyTo(target);
    }

    static void Order()
    {
        var db = Open("work");
        var acl = db.GetCollection("acl");
        acl.Insert(new[] { Doc("ann", "reader"), Doc("bob", "reader"), Doc("idle", "reader") });
        acl.Insert(Doc("long", new string('a', 9000)));
        db.GetCollection("old").Insert(Doc(1, "dropped"));
        db.Checkpoint();
        foreach (var role in new[] { "admin", "reader", "admin", "reader" }) acl.Update(Doc("ann", role));
        acl.Delete("bob");
        acl.Insert(Doc("bob", "reader"));
        acl.Insert(Doc("ghost", "admin"));
        acl.Delete("ghost");
        acl.Update(Doc("long", new string('a', 8999) + "b"));
        acl.Update(Doc("long", new string('a', 9000)));
        db.BeginTrans();
        acl.Update(Doc("idle", "rolled back"));
        db.Rollback();
        db.BeginTrans();
        acl.Delete("bob");
        acl.Insert(Doc("cy", "reader"));
        acl.Insert(Doc("bob", "moved"));
        db.Commit();
        db.DropCollection("old");
        db.BeginTrans();
        acl.Delete("long");
        acl.Update(Doc("cy", "last"));
        db.Commit();
        Copy("work", "order");
    }

    // A slow transaction commits after two later ones. After the restart, their numbers are given out again.
    static void Restart()
    {
        var db = Open("work");
        db.GetCollection("slow").Insert(Doc(1, "first"));
        db.GetCollection("fast").Insert(Doc(1, "first"));
        db.Checkpoint();
        db.BeginTrans();
        db.GetCollection("slow").Update(Doc(1, "second"));
        var other = new Thread(() =>
        {
            db.GetCollection("fast").Update(Doc(1, "second"));
            db.GetCollection("fast").Update(Doc(1, "third"));
        });
        other.Start();
        other.Join();
        db.Commit();
        Copy("work", "reopened");
        db = Open("reopened");
        db.GetCollection("fast").Update(Doc(1, "fourth"));
        db.GetCollection("fast").Insert(Doc(2, "never committed"));
        Copy("reopened", "reused");

        // The kill comes before the last page of that insert is written.
        Copy("reopened", "cut");
        using (var log = File.OpenWrite(At("cut-log.db"))) log.SetLength(log.Length - 8192);
        db = Open("cut");
        db.GetCollection("slow").Update(Doc(1, "third"));
        Copy("cut", "killed");
    }

    // Two databases of one shape. The log of "members" has no header page, and so no creation time.
    static void Strangers()
    {
        foreach (var name in new[] { "orders", "members" })
        {
            var db = Open("work-" + name);
            db.GetCollection(name).Insert(Enumerable.Range(1, 3).Select(i => Doc(name + i, "first")));
            db.Checkpoint();
            db.GetCollection(name).Update(Doc(name + 1, "second"));
            Copy("work-" + name, name);
        }
    }

    static void Storage()
    {
        var db = Open("work");
        var photos = db.GetStorage<int>("photos", "photoParts");
        db.FileStorage.Upload("kept", "kept.txt", new MemoryStream(new byte[300000]));
        foreach (var id in new[] { "replaced", "deleted", "edited", "swapped", "grown" })
            db.FileStorage.Upload(id, id + ".txt", new MemoryStream(new byte[] { 1, 2, 3 }));
        db.Checkpoint();
        photos.Upload(7, "7.png", new MemoryStream(new byte[] { 7 }));
        db.FileStorage.Upload("replaced", "replaced.txt", new MemoryStream(new byte[] { 4, 5, 6 }));
        db.FileStorage.Delete("deleted");
        Copy("work", "storage");

        var chunks = db.GetCollection("_chunks");
        Func<string, int, BsonDocument> chunk = (file, n) => new BsonDocument
        {
            ["_id"] = new BsonDocument { ["f"] = file, ["n"] = n }, ["data"] = new byte[] { 6, 6, 6 },
        };
        chunks.Update(chunk("edited", 0));
        chunks.Delete(chunk("swapped", 0)["_id"]);
        chunks.Insert(chunk("swapped", 0));
        chunks.Insert(chunk("grown", 1));
        chunks.Insert(chunk("ownerless", 0));
        Copy("work", "tampered");
    }

    // A random workload, copied before each of three checkpoints. NAME.changes has what each commit of the log
    // changed, and NAME.live what LiteDB reads back.
    static void Moments(int seed)
    {
        var random = new Random(seed);
        var db = Open("work");
        var names = new[] { "a", "b" };
        Func<List<string>> state = () => names
            .SelectMany(n => db.GetCollection(n).FindAll().Select(d => $"{n}/{d["_id"].RawValue}={d}")).ToList();
        for (var moment = 0; moment < 3; moment++)
        {
            var changes = new List<string>();
            for (var commit = 0; commit < 15; commit++)
            {
                var before = state();
                db.BeginTrans();
                for (var left = random.Next(3); left >= 0; left--)
                {
                    var collection = db.GetCollection(names[random.Next(2)]);
                    var id = random.Next(1, 25);
                    var length = new[] { 1, 1, 700, 3000, 9000 }[random.Next(5)];
                    if (random.Next(4) == 0) collection.Delete(id);
                    else collection.Upsert(Doc(id, new string((char)('a' + random.Next(3)), length)));
                }
                if (moment > 0 && random.Next(8) == 0) db.Rollback(); else db.Commit();
                var after = state();
                Func<string, string> key = row => row.Substring(0, row.IndexOf('='));
                changes.AddRange(after.Except(before));
                changes.AddRange(before.Select(key).Except(after.Select(key)).Select(k => k + "="));
            }
            Copy("work", "moment" + moment);
            File.WriteAllLines(At($"moment{moment}.changes"), changes);
            File.WriteAllLines(At($"moment{moment}.live"), state());
            db.Checkpoint();
        }
    }
}
