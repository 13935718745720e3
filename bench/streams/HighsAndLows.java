import com.fasterxml.jackson.annotation.JsonAlias;
import com.fasterxml.jackson.annotation.JsonIgnoreProperties;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.ObjectReader;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.util.Map;
import java.util.Properties;
import java.util.concurrent.CompletableFuture;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.Topology;
import org.apache.kafka.streams.errors.StreamsUncaughtExceptionHandler.StreamThreadExceptionResponse;
import org.apache.kafka.streams.processor.api.Processor;
import org.apache.kafka.streams.processor.api.ProcessorContext;
import org.apache.kafka.streams.processor.api.Record;
import org.apache.kafka.streams.state.KeyValueStore;
import org.apache.kafka.streams.state.Stores;

/**
 * Publishes each corn future's new highs and lows of the day, exactly once, with Kafka Streams.
 *
 * <p>Each line of input, "TOPIC,... OUTPUT_TOPIC COUNT", runs a new application with no state and
 * prints its seconds. One JVM serves every round, so that its compiled code stays warm.
 */
public class HighsAndLows implements Processor<byte[], byte[], String, String> {
    @JsonIgnoreProperties(ignoreUnknown = true)
    public static class Tick {
        public String type;
        @JsonAlias("sym") public String symbol;
        @JsonAlias("t") public String ts;
        @JsonAlias("px") public Double price;
    }

    /** Each partition has its own processor, and one thread runs them all. */
    static class Clock {
        final CompletableFuture<Double> seconds = new CompletableFuture<>();
        long left, began;
    }

    private static final ObjectReader JSON = new ObjectMapper().readerFor(Tick.class);

    private final Clock clock;
    private ProcessorContext<String, String> context;
    private KeyValueStore<String, byte[]> ranges;

    HighsAndLows(Clock clock) {
        this.clock = clock;
    }

    @Override
    public void init(ProcessorContext<String, String> context) {
        this.context = context;
        ranges = context.getStateStore("ranges");
    }

    /** The clock runs from the first record to the last, so start-up and the last commit are free. */
    @Override
    public void process(Record<byte[], byte[]> record) {
        if (clock.began == 0) clock.began = System.nanoTime();
        Tick tick;
        try {
            tick = JSON.readValue(record.value());
        } catch (IOException error) {
            throw new UncheckedIOException(error);
        }
        if (tick.price != null) {
            if (tick.symbol.startsWith("ZC")) track(tick, record.timestamp());
        } else if (tick.type.equals("close")) {
            try (var all = ranges.all()) {
                all.forEachRemaining(it -> { if (it.key.startsWith(tick.symbol)) ranges.delete(it.key); });
            }
        }
        if (--clock.left == 0) clock.seconds.complete((System.nanoTime() - clock.began) / 1e9);
    }

    private void track(Tick tick, long timestamp) {
        double price = tick.price, low = price, high = price;
        byte[] stored = ranges.get(tick.symbol);
        if (stored != null) {
            var range = ByteBuffer.wrap(stored);
            low = range.getDouble();
            high = range.getDouble();
            if (low <= price && price <= high) return;
            low = Math.min(low, price);
            high = Math.max(high, price);
        }
        ranges.put(tick.symbol, ByteBuffer.allocate(16).putDouble(low).putDouble(high).array());
        var news = "[\"" + tick.symbol + "\"," + low + "," + high + "]";
        context.forward(new Record<>(tick.symbol, news, timestamp));
    }

    static double run(Properties settings, String[] topics, String output, long count) throws Exception {
        var clock = new Clock();
        clock.left = count;
        var bytes = Serdes.ByteArray();
        var text = Serdes.String();
        var store = Stores.keyValueStoreBuilder(Stores.inMemoryKeyValueStore("ranges"), text, bytes);
        var topology = new Topology()
            .addSource("ticks", bytes.deserializer(), bytes.deserializer(), topics)
            .addProcessor("track", () -> new HighsAndLows(clock), "ticks")
            .addStateStore(store, "track")
            .addSink("news", output, text.serializer(), text.serializer(), "track");
        settings.put("application.id", output);
        try (var streams = new KafkaStreams(topology, settings)) {  // closing it commits
            streams.setUncaughtExceptionHandler(error -> {
                clock.seconds.completeExceptionally(error);
                return StreamThreadExceptionResponse.SHUTDOWN_CLIENT;
            });
            streams.start();
            return clock.seconds.get();
        }
    }

    public static void main(String[] arguments) throws Exception {
        var settings = new Properties();
        settings.putAll(Map.of(
            "bootstrap.servers", arguments[0],
            "state.dir", arguments[1],
            "processing.guarantee", "exactly_once_v2",
            // As often as the daemon commits in a backlog. The default of 100 ms is slower.
            "commit.interval.ms", "1000",
            "max.partition.fetch.bytes", "4194304",
            "enable.metrics.push", "false"));
        var input = new BufferedReader(new InputStreamReader(System.in));
        for (String line; (line = input.readLine()) != null; ) {
            var words = line.split(" ");
            System.out.println(run(settings, words[0].split(","), words[1], Long.parseLong(words[2])));
        }
    }
}
