import static org.dizitart.no2.Document.createDocument;
import static org.dizitart.no2.filters.Filters.eq;

import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.dizitart.no2.IndexOptions;
import org.dizitart.no2.IndexType;
import org.dizitart.no2.Nitrite;

/** History3 OUT plain|lzf SEED SIZE COMMITS */
final class History3 extends History {
    private Nitrite db;

    public static void main(String[] args) throws Exception {
        Path work = Files.createTempDirectory("nitrite").resolve("work.db");
        var builder = Nitrite.builder().filePath(work.toFile()).disableAutoCommit();
        var history = new History3();
        history.db = (args[1].equals("lzf") ? builder.compressed() : builder).openOrCreate("user", "password");
        history.db.getCollection("data").createIndex("name", IndexOptions.indexOptions(IndexType.Unique));
        history.run(work, args[0], Long.parseLong(args[2]), Integer.parseInt(args[3]), Integer.parseInt(args[4]));
        history.db.close();
        Files.delete(work);
        Files.delete(work.getParent());
    }

    void insert(String collection, String name, String label) {
        db.getCollection(collection).insert(createDocument("name", name).put("label", label)
            .put("tags", List.of("a", 1.5, true)).put("address", createDocument("zip", name.length())));
    }

    void update(String collection, String name, String label) {
        db.getCollection(collection).update(eq("name", name), createDocument("label", label));
    }

    void remove(String collection, String name) { db.getCollection(collection).remove(eq("name", name)); }

    void drop(String collection) { db.getCollection(collection).drop(); }

    void commit() { db.commit(); }

    void compact() { db.compact(); }

    Iterable<?> documents(String collection) { return db.getCollection(collection).find(); }
}
