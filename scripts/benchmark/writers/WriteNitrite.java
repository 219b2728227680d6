import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.util.HashMap;
import org.dizitart.no2.Nitrite;
import org.dizitart.no2.collection.Document;
import org.dizitart.no2.mvstore.MVStoreModule;

/** Has Nitrite write a database from the steps that write.py describes. Each value is a flat JSON object. */
final class WriteNitrite {
    public static void main(String[] args) throws Exception {
        var module = MVStoreModule.withConfig().filePath(args[0]).autoCommit(false).build();
        try (var db = Nitrite.builder().loadModule(module).openOrCreate()) {
            var data = db.getCollection("data");
            var ids = new HashMap<String, Object>();
            var steps = new BufferedReader(new InputStreamReader(System.in));
            for (String line; (line = steps.readLine()) != null; ) {
                String[] step = line.split("\t");
                if (step[0].equals("commit")) {
                    db.commit();
                } else if (step[0].equals("del")) {
                    data.remove(Document.createDocument("_id", ids.remove(step[1])));
                } else if (ids.containsKey(step[1])) {
                    data.update(parse(step[2]).put("_id", ids.get(step[1])));
                } else {
                    Document document = parse(step[2]);
                    document.getId();
                    ids.put(step[1], document.get("_id"));
                    data.insert(document);
                }
            }
        }
    }

    private static Document parse(String json) {
        Document document = Document.createDocument();
        for (String member : json.substring(1, json.length() - 1).split(",")) {
            String[] pair = member.split(":");
            String name = pair[0].replace("\"", ""), text = pair[1];
            if (text.startsWith("\"")) document.put(name, text.replace("\"", ""));
            else if (text.equals("true") || text.equals("false")) document.put(name, Boolean.valueOf(text));
            else if (text.contains(".")) document.put(name, Double.valueOf(text));
            else document.put(name, Integer.valueOf(text));
        }
        return document;
    }
}
