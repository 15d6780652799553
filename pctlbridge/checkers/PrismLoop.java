import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;

/** Runs PRISM's command line once for each line of input, whose arguments are parted by tabs. */
public class PrismLoop {
    public static void main(String[] arguments) throws IOException {
        String ready = arguments[0];
        // An endless loop must not outlive the program that asked for it.
        ProcessHandle.current().parent().ifPresent(
            parent -> parent.onExit().thenRun(() -> Runtime.getRuntime().halt(1)));
        var input = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
        try {
            while (true) {
                System.out.print("\n" + ready + "\n");
                System.out.flush();
                String line = input.readLine();
                if (line == null) {
                    System.exit(0);
                }
                new prism.PrismCL().go(line.split("\t"));
            }
        } catch (Error error) {
            System.out.println(error);
            System.exit(1);
        }
    }
}
