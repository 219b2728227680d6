// Writes Nitrite 4 files that are copied while the store is open:  Cases4 FOLDER
import static org.dizitart.no2.filters.FluentFilter.where;

import java.nio.file.Files;
import java.nio.file.Path;
import org.dizitart.no2.Nitrite;
import org.dizitart.no2.collection.Document;
import org.dizitart.no2.collection.NitriteCollection;
import org.dizitart.no2.exceptions.TransactionException;
import org.dizitart.no2.mvstore.MVStoreModule;
import org.dizitart.no2.transaction.Transaction;
import org.h2.mvstore.MVStore;
import org.h2.mvstore.MVStoreTool;

final class Cases4 {
    static Path folder;
    static Nitrite db;
    static NitriteCollection acl;

    public static void main(String[] args) throws Exception {
        folder = Path.of(args[0]);
        order();
        failed();
        insider();
    }

    static Document doc(String name, String role) {
        return Document.createDocument("name", name).put("role", role);
    }

    static void set(NitriteCollection in, String name, String role) {
        in.update(where("name").eq(name), doc(name, role));
    }

    /** Makes one change a commit of its own. */
    static void commit(Runnable change) {
        change.run();
        db.commit();
    }

    /** The store keeps its dead chunks, as it does whenever other pages in them are live. */
    static void open(String name) throws Exception {
        String file = folder.resolve("work-" + name).toString();
        db = Nitrite.builder().loadModule(MVStoreModule.withConfig().filePath(file).build()).openOrCreate();
        var field = db.getStore().getClass().getDeclaredField("mvStore");
        field.setAccessible(true);
        ((MVStore) field.get(db.getStore())).setRetentionTime(600_000);
        acl = db.getCollection("acl");
        acl.createIndex("name");
        commit(() -> acl.insert(doc("ann", "reader"), doc("bob", "reader"), doc("cy", "reader")));
    }

    static void copy(String name) throws Exception {
        Files.copy(folder.resolve("work-" + name), folder.resolve(name + ".db"));
        db.close();
    }

    static void order() throws Exception {
        open("order");
        for (String role : new String[] {"admin", "reader", "admin", "reader"}) commit(() -> set(acl, "ann", role));
        commit(() -> acl.remove(where("name").eq("bob")));
        commit(() -> acl.insert(doc("ghost", "admin")));
        commit(() -> acl.remove(where("name").eq("ghost")));
        commit(() -> acl.insert(doc("bob", "reader")));
        commit(() -> set(acl, "cy", "last"));
        copy("order");
        MVStoreTool.compact(folder.resolve("work-order").toString(), false);
        Files.copy(folder.resolve("work-order"), folder.resolve("compacted.db"));
    }

    /** A commit breaks the unique index, and the store's timer writes what it had done before the rollback. */
    static void failed() throws Exception {
        open("failed");
        Transaction transaction = db.createSession().beginTransaction();
        NitriteCollection inside = transaction.getCollection("acl");
        set(inside, "ann", "failed");
        inside.remove(where("name").eq("bob"));
        inside.insert(doc("new", "failed"));
        inside.insert(doc("taken", "failed"));
        commit(() -> acl.insert(doc("taken", "first")));
        try {
            transaction.commit();
        } catch (TransactionException expected) {
            Thread.sleep(1500);
            transaction.rollback();
        }
        db.commit();
        commit(() -> set(acl, "ann", "last"));
        copy("failed");
    }

    /** Each of three documents is left for the timer to write, and then removed. */
    static void insider() throws Exception {
        open("insider");
        acl.insert(doc("brief", "admin"));
        Thread.sleep(1500);
        commit(() -> acl.remove(where("name").eq("brief")));
        commit(() -> set(acl, "ann", "busy"));

        acl.insert(doc("outlasted", "admin"));
        Thread.sleep(1500);
        commit(() -> set(acl, "bob", "busy"));
        commit(() -> acl.remove(where("name").eq("outlasted")));

        acl.insert(doc("patient", "admin"));
        Thread.sleep(35_000);
        commit(() -> acl.remove(where("name").eq("patient")));
        copy("insider");
    }
}
