import java.math.BigDecimal;
import java.math.BigInteger;
import java.util.Date;
import java.util.List;
import java.util.UUID;
import org.h2.mvstore.MVMap;
import org.h2.mvstore.MVStore;
import org.h2.mvstore.type.LongDataType;
import org.h2.mvstore.type.StringDataType;

/** Writes plain.db, with every default type, and custom.db, with a map of other types. */
final class Plain {
    public static void main(String[] args) {
        try (MVStore store = new MVStore.Builder().fileName("plain.db").autoCommitDisabled().open()) {
            MVMap<Object, Object> values = store.openMap("values"), keys = store.openMap("kéys");
            values.put("text", "old");
            store.commit();
            values.put("text", "more than fifteen units: é€\uD83D\uDE00\0");
            values.put("bytes", new byte[] {'a', 'b'});
            values.put("small", new Object[] {true, false, (byte) -2, (short) -300, 'é', null});
            values.put("int", new Integer[] {0, 15, 16, -1, Integer.MAX_VALUE, Integer.MIN_VALUE});
            values.put("long", new Long[] {0L, 7L, 8L, -9L, Long.MAX_VALUE, Long.MIN_VALUE});
            values.put("float", new Float[] {0f, 1f, 2f, 0.1f, Float.NaN});
            values.put("double", new Double[] {0d, 1d, -2d, 0.1});
            values.put("big", new BigInteger[] {BigInteger.ZERO, BigInteger.ONE, BigInteger.valueOf(-5),
                BigInteger.TEN.pow(20).negate()});
            values.put("decimal", new BigDecimal[] {BigDecimal.ZERO, BigDecimal.ONE, BigDecimal.TEN,
                new BigDecimal("-0.050"),
                new BigDecimal("1E+3"), new BigDecimal("123456789012345678901.5")});
            values.put("arrays", new Object[] {new int[] {1, -1}, new boolean[] {true}, new char[] {'x'},
                new double[] {0.5},
                new byte[16], new String[][] {{"a"}}});
            values.put("others", new Object[] {new Date(86_400_001), new UUID(1, 2), List.of(1, "a")});
            for (Object key : new Object[] {-7, 5_000_000_000L, 'c', new UUID(1, 2), new byte[] {'k'}})
                keys.put(key, "v");
        }
        try (MVStore store = MVStore.open("custom.db")) {
            store.openMap("default").put("a", "b");
            store.openMap("custom", new MVMap.Builder<Long, String>().keyType(LongDataType.INSTANCE)
                .valueType(StringDataType.INSTANCE))
                .put(1000L, "text");
        }
    }
}
