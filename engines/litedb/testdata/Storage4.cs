// Writes a LiteDB 4 file with file storage:  Storage4 FILE
using System.IO;
using LiteDB;

static class Storage4
{
    static void Main(string[] args)
    {
        using (var db = new LiteDatabase(args[0]))
        {
            db.FileStorage.Upload("kept", "kept.txt", new MemoryStream(new byte[300000]));
            db.FileStorage.Upload("grown", "grown.txt", new MemoryStream(new byte[] { 1, 2, 3 }));
            foreach (var id in new[] { @"grown\00001", @"ownerless\00000" })
                db.GetCollection("_chunks").Insert(new BsonDocument { ["_id"] = id, ["data"] = new byte[] { 6 } });
        }
    }
}
