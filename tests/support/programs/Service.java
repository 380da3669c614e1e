import java.io.File;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.HashMap;
import java.util.Map;

/** A service that leaks, or only makes garbage. launcher.py describes the arguments. */
public class Service {
    /** A link of the chain that leaks. With its data it takes about 1 KiB. */
    private static class Link {
        final byte[] data = new byte[984];
        Link next;
    }

    private static Link leakedChain;

    public static void main(String[] arguments) throws Exception {
        Map<String, String> options = new HashMap<>();
        for (String argument : arguments) {
            String[] parts = argument.split("=", 2);
            options.put(parts[0], parts[1]);
        }
        double leak = Double.parseDouble(options.getOrDefault("leak", "0"));
        double garbage = Double.parseDouble(options.getOrDefault("garbage", "0"));
        double workingSize = Double.parseDouble(options.getOrDefault("working", "8"));
        double seconds = Double.parseDouble(options.getOrDefault("seconds", "60"));
        if (options.containsKey("pidfile")) {
            Path draft = Path.of(options.get("pidfile") + ".new");
            Files.writeString(draft, ProcessHandle.current().pid() + "\n");
            Files.move(draft, Path.of(options.get("pidfile")), StandardCopyOption.ATOMIC_MOVE);
        }

        // Garbage stays in the working set until newer garbage replaces it, so some of it reaches the old generation.
        byte[][] working = new byte[Math.max((int) (workingSize * 1024), 1)][];
        long leaked = 0, discarded = 0, beats = 0, began = System.nanoTime();
        File pace = options.containsKey("pace") ? new File(options.get("pace")) : null;
        double age = 0, last = 0, allowed = pace == null ? Double.POSITIVE_INFINITY : 0;
        for (double now = 0; now < seconds; last = now, now = (System.nanoTime() - began) / 1e9) {
            if (pace != null && pace.length() != beats) {
                beats = pace.length();
                allowed = age + 0.3;
            }
            age = Math.min(age + now - last, allowed);
            for (; leaked < leak * 1024 * age; leaked++) {
                Link link = new Link();
                link.next = leakedChain;
                leakedChain = link;
            }
            for (; discarded < garbage * 1024 * age; discarded++) {
                working[(int) (discarded % working.length)] = new byte[1008];
            }
            Thread.sleep(20);
        }
    }
}
