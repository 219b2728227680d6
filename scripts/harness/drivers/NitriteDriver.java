import static org.dizitart.no2.filters.FluentFilter.where;

import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.util.List;
import java.util.StringJoiner;
import org.dizitart.no2.Nitrite;
import org.dizitart.no2.collection.Document;
import org.dizitart.no2.collection.NitriteCollection;
import org.dizitart.no2.mvstore.MVStoreModule;
import org.h2.mvstore.MVStoreTool;

/** Runs Nitrite for the harness. ../driver.go describes the steps that it reads. */
final class NitriteDriver {
    private String file;
    private List<String> options;
    private Nitrite db;

    public static void main(String[] args) throws Exception {
        var driver = new NitriteDriver();
        var steps = new BufferedReader(new InputStreamReader(System.in));
        for (String line; (line = steps.readLine()) != null; ) {
            String[] words = line.split("\t");
            String reply = driver.run(words);
            if (!words[0].equals("put") && !words[0].equals("delete")) {
                System.out.println(reply);
            }
        }
        System.exit(0);
    }

    private String run(String[] words) {
        switch (words[0]) {
            case "open" -> {
                file = words[1] + "/data.db";
                options = List.of(words);
                MVStoreTool.compactCleanUp(file);
                open();
            }
            case "put" -> put(db.getCollection(words[1]), words[2], parse(words[3]));
            case "delete" -> db.getCollection(words[1]).remove(where("name").eq(words[2]));
            case "commit" -> db.commit();
            case "compact" -> { // Nitrite has no call for this, so the store's own tool rewrites the closed file
                db.close();
                MVStoreTool.compact(file, options.contains("compress"));
                open();
            }
            case "list" -> {
                return list();
            }
            case "close" -> db.close();
            case "ping", "pin", "unpin", "checkpoint" -> { }
            default -> throw new IllegalArgumentException("unknown step " + words[0]);
        }
        return "";
    }

    private List<String> collections() {
        return options.contains("collections") ? List.of("accounts", "flags") : List.of("data");
    }

    private void open() {
        var module = MVStoreModule.withConfig().filePath(file).autoCommit(false).compress(options.contains("compress"));
        db = Nitrite.builder().loadModule(module.build()).openOrCreate();
        for (String name : collections()) {
            NitriteCollection collection = db.getCollection(name);
            if (!collection.hasIndex("name")) {
                collection.createIndex("name");
            }
        }
        db.commit();
    }

    private static void put(NitriteCollection collection, String key, Document document) {
        if (collection.update(where("name").eq(key), document).getAffectedCount() == 0) {
            collection.insert(document);
        }
    }

    private String list() {
        var values = new StringJoiner("\t");
        for (String name : collections()) {
            for (Document document : db.getCollection(name).find()) {
                values.add("{\"name\":\"" + document.get("name") + "\",\"ref\":\"" + document.get("ref") + "\"}");
            }
        }
        return values.toString();
    }

    /** Parses the harness's values: flat objects of integers, and of strings with no comma or escape. */
    private static Document parse(String json) {
        Document document = Document.createDocument();
        for (String member : json.substring(1, json.length() - 1).split(",")) {
            String[] pair = member.split(":", 2);
            String text = pair[1].replace("\"", "");
            document.put(pair[0].replace("\"", ""), pair[1].startsWith("\"") ? text : (Object) Integer.valueOf(text));
        }
        return document;
    }
}
