import com.fasterxml.jackson.databind.ObjectMapper;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.TreeSet;

/** Writes a random history, and stops at a moment when the newest chunk is not the last in the file. */
abstract class History {
    abstract void insert(String collection, String name, String label);

    abstract void update(String collection, String name, String label);

    abstract void remove(String collection, String name);

    abstract void drop(String collection);

    abstract void commit();

    abstract void compact();

    abstract Iterable<?> documents(String collection);

    private final TreeSet<String> past = new TreeSet<>();

    /** One line a document, as the engine reads it back; all of them also go into the past. */
    private TreeSet<String> read(String... collections) throws Exception {
        var lines = new TreeSet<String>();
        var json = new ObjectMapper();
        for (String collection : collections) {
            for (Object document : documents(collection)) {
                lines.add(collection + "/" + ((Map<?, ?>) document).get("_id") + "=" +
                    json.writeValueAsString(document));
            }
        }
        past.addAll(lines);
        return lines;
    }

    void run(Path work, String out, long seed, int size, int commits) throws Exception {
        var random = new Random(seed);
        var names = new ArrayList<String>();
        int serial = 0;
        for (; serial < size; serial++) {
            names.add("item#" + serial);
            insert("data", "item#" + serial, "first é€ " + serial);
        }
        insert("dropped", "gone", "with its collection");
        insert("a,\"b\"", "counter", "0");
        commit();
        read("data", "dropped", "a,\"b\"");
        drop("dropped");
        for (int n = 0; ; n++) {
            for (int changes = n < commits ? random.nextInt(size / 10) : 0; changes > 0; changes--) {
                int i = random.nextInt(names.size());
                switch (random.nextInt(3)) {
                    case 0 -> update("data", names.get(i), "changed " + serial++);
                    case 1 -> remove("data", names.remove(i));
                    default -> {
                        names.add("item#" + serial);
                        insert("data", "item#" + serial++, "x".repeat(random.nextInt(20) == 0 ? 9000 : 5));
                    }
                }
                if (changes % 7 == 0) commit();
                read("data");
            }
            update("a,\"b\"", "counter", "" + n);
            commit();
            if (n == commits / 2) compact();
            TreeSet<String> live = read("data", "a,\"b\"");
            byte[] file = Files.readAllBytes(work);
            if (n >= commits && !newestIsLast(file)) {
                past.removeAll(live);
                Files.write(Path.of(out + ".db"), file);
                Files.write(Path.of(out + ".live"), live);
                Files.write(Path.of(out + ".past"), past);
                return;
            }
        }
    }

    private static boolean newestIsLast(byte[] file) {
        List<Long> versions = new ArrayList<>();
        for (int end = 3 * 4096; end <= file.length; end += 4096) {
            String footer = new String(file, end - 128, 128, StandardCharsets.ISO_8859_1);
            if (footer.startsWith("chunk:") && footer.contains(",fletcher:")) {
                versions.add(Long.parseLong(footer.split("version:")[1].split(",")[0], 16));
            }
        }
        return versions.stream().allMatch(version -> version <= versions.get(versions.size() - 1));
    }
}
