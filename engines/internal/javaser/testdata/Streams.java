import java.io.*;
import java.lang.reflect.*;
import java.math.*;
import java.time.*;
import java.util.*;
import java.util.concurrent.*;

/** Prints a name and a stream in base64 on each line. */
final class Streams {
    static class Base implements Serializable { int x = 1; String note = "base"; }

    static class Derived extends Base { long x = -2; char c = 'é'; Object self = this; }

    static class Adds implements Serializable {
        int n = 0x70707070;
        private void writeObject(ObjectOutputStream out) throws IOException {
            out.defaultWriteObject();
            out.writeByte(1);
            out.writeObject("more");
        }
    }

    static class Skips implements Serializable {
        long n; String s;
        private void writeObject(ObjectOutputStream out) throws IOException { out.writeUTF("1234"); }
    }

    static class SkipsToObject implements Serializable {
        int n;
        private void writeObject(ObjectOutputStream out) throws IOException { out.writeObject("only this"); }
    }

    static class LooksLikeBlock implements Serializable {
        int n = 0x77400000;
        private void writeObject(ObjectOutputStream out) throws IOException { out.defaultWriteObject(); }
    }

    public static class External implements Externalizable {
        public void writeExternal(ObjectOutput out) throws IOException { out.writeObject(7); out.writeByte(1); }
        public void readExternal(ObjectInput in) { }
    }

    static class Handler implements InvocationHandler, Serializable {
        public Object invoke(Object proxy, Method method, Object[] args) { return null; }
    }

    static class Tagged extends ArrayList<Object> { String tag = "t"; }

    record Point(int x, String name) implements Serializable { }

    static void print(String name, Object... values) throws IOException {
        var bytes = new ByteArrayOutputStream();
        try (var out = new ObjectOutputStream(bytes)) {
            if (name.equals("protocol1")) out.useProtocolVersion(ObjectStreamConstants.PROTOCOL_VERSION_1);
            out.writeObject(values);
        }
        System.out.println(name + " " + Base64.getEncoder().encodeToString(bytes.toByteArray()));
    }

    public static void main(String[] args) throws IOException {
        List<Object> list = List.of(1, 2);
        Map<String, Object> map = Map.of("k", 1);
        print("boxed", null, true, (byte) -1, (short) -2, -3, Long.MIN_VALUE, 0.1f, 1e300, Double.NaN, 'é');
        print("strings", "", "a\0\"é€\uD83D\uDE00", "\uD83D");
        print("long", "é".repeat(40_000));
        print("arrays", new byte[] {1, 2}, new int[] {-1, 2}, new char[] {'a'}, new boolean[] {true}, new float[0],
            new long[][] {{1}, null});
        print("big", BigInteger.ZERO, BigInteger.TEN.pow(20).negate(), new BigDecimal("-0.0120"),
            new BigDecimal("12.5"), new BigDecimal("1E+3"), new BigDecimal("1E-99"));
        print("times", new Date(-1), Instant.ofEpochSecond(1, 5), LocalDate.of(2024, 2, 29), LocalTime.of(0, 0),
            LocalTime.of(1, 2),
            LocalTime.of(1, 2, 3), LocalDateTime.of(2024, 2, 29, 1, 2, 3, 4000), Duration.ofSeconds(1));
        var noon = LocalDateTime.of(2024, 2, 29, 12, 0);
        var calendar = new GregorianCalendar(TimeZone.getTimeZone("Asia/Tokyo"));
        calendar.setTimeInMillis(1500);
        var timestamp = new java.sql.Timestamp(-1000);
        timestamp.setNanos(5);
        print("zoned", noon.atOffset(ZoneOffset.ofHoursMinutes(5, 30)),
            noon.withNano(7).atZone(ZoneId.of("Europe/Oslo")),
            noon.atOffset(ZoneOffset.ofTotalSeconds(-61)), calendar, timestamp);
        print("spans", Duration.ofMillis(-1500), Duration.ofSeconds(100), Duration.ZERO, Period.of(1, 0, -3),
            Period.ZERO, Year.of(2024), YearMonth.of(2024, 2), MonthDay.of(2, 29),
            ZoneId.of("Europe/Oslo"), ZoneOffset.ofHours(-3));
        print("sets", new HashSet<>(Set.of(1)), new LinkedHashSet<>(Set.of(1)), new TreeSet<>(Set.of(1)), Set.of(1),
            Collections.singleton(1), Collections.unmodifiableSet(new HashSet<>(Set.of(1))),
            new ConcurrentSkipListSet<>(Set.of(1)), new CopyOnWriteArraySet<>(Set.of(1)));
        print("simple", 0.1f, Float.NaN, new float[] {1.5f}, Collections.emptySet(), EnumSet.of(DayOfWeek.FRIDAY),
            java.net.URI.create("urn:a"), Currency.getInstance("EUR"), new java.util.concurrent.atomic.AtomicLong(-1),
            new java.util.concurrent.atomic.AtomicInteger(2), new java.util.concurrent.atomic.AtomicBoolean(true));
        print("named", new UUID(1, -1), DayOfWeek.MONDAY, String.class, EnumSet.of(DayOfWeek.FRIDAY));
        print("lists", list, new ArrayList<>(list), new LinkedList<>(list), new ArrayDeque<>(list), new Vector<>(list),
            Arrays.asList(1, 2),
            new CopyOnWriteArrayList<>(list), Collections.unmodifiableList(new ArrayList<>(list)),
            Collections.synchronizedList(new ArrayList<>(list)),
            new HashSet<>(list), new LinkedHashSet<>(list), new TreeSet<>(list), new ConcurrentSkipListSet<>(list),
            new CopyOnWriteArraySet<>(list));
        print("maps", map, new HashMap<>(map), new LinkedHashMap<>(map), new TreeMap<>(map), new Hashtable<>(map),
            new IdentityHashMap<>(map),
            new ConcurrentHashMap<>(map), new ConcurrentSkipListMap<>(map), Collections.singletonMap("k", 1),
            Collections.unmodifiableMap(map));
        print("few", List.of(), Set.of(1), Map.of(), new ArrayList<>(), new HashMap<>(), new ConcurrentHashMap<>(),
            Collections.emptyList(),
            Collections.emptyMap(), Collections.singleton(1), new HashMap<>(Map.of(1, "a")));
        print("fields", new Derived(), new Point(1, "p"), new Tagged());
        print("custom", new Adds(), new Skips(), new SkipsToObject(), new LooksLikeBlock(), new External());
        print("proxy", Proxy.newProxyInstance(Streams.class.getClassLoader(), new Class<?>[] {Runnable.class},
            new Handler()));
        print("protocol1", new External());
        Object doubled = "leaf";
        for (int i = 0; i < 60; i++) doubled = new Object[] {doubled, doubled};
        print("bomb", doubled);
        Object[] chain = new Object[600];
        for (int i = 1; i < chain.length; i++) chain[i] = new Object[] {chain[i - 1]};
        print("chain", chain);
    }
}
