import static org.dizitart.no2.collection.Document.createDocument;
import static org.dizitart.no2.filters.FluentFilter.where;

import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.dizitart.no2.Nitrite;
import org.dizitart.no2.mvstore.MVStoreModule;

/** History4 OUT plain|lzf|deflate|encrypted SEED SIZE COMMITS */
final class History4 extends History {
    private Nitrite db;

    public static void main(String[] args) throws Exception {
        Path work = Files.createTempDirectory("nitrite").resolve("work.db");
        var config = MVStoreModule.withConfig().filePath(work.toString()).autoCommit(false)
            .compress(args[1].equals("lzf")).compressHigh(args[1].equals("deflate"));
        if (args[1].equals("encrypted")) config.encryptionKey("secret".toCharArray());
        var history = new History4();
        history.db = Nitrite.builder().loadModule(config.build()).openOrCreate("user", "password");
        history.db.getCollection("data").createIndex("name");
        if (args[1].equals("encrypted")) {
            history.commit();
            Files.copy(work, Path.of(args[0] + ".db"));
        } else {
            history.run(work, args[0], Long.parseLong(args[2]), Integer.parseInt(args[3]), Integer.parseInt(args[4]));
        }
        history.db.close();
        Files.delete(work);
        Files.delete(work.getParent());
    }

    void insert(String collection, String name, String label) {
        db.getCollection(collection).insert(createDocument("name", name).put("label", label)
            .put("tags", List.of("a", 1.5, true)).put("address", createDocument("zip", name.length())));
    }

    void update(String collection, String name, String label) {
        db.getCollection(collection).update(where("name").eq(name), createDocument("label", label));
    }

    void remove(String collection, String name) { db.getCollection(collection).remove(where("name").eq(name)); }

    void drop(String collection) { db.getCollection(collection).drop(); }

    void commit() { db.commit(); }

    void compact() { } // Nitrite 4 has no call for it

    Iterable<?> documents(String collection) { return db.getCollection(collection).find(); }
}
