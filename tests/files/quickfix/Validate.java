import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.time.LocalDateTime;
import quickfix.DataDictionary;
import quickfix.Message;

/** For each line of FIX on standard input, prints "ok" or why QuickFIX/J rejects it. */
public class Validate {
    public static void main(String[] arguments) throws Exception {
        var session = new DataDictionary("FIXT11.xml");
        var application = new DataDictionary("FIX50SP2.xml");
        var input = new BufferedReader(new InputStreamReader(System.in));
        for (String line; (line = input.readLine()) != null; ) {
            try {
                // A sender reads our line, and its session adds the four fields that are its own.
                var outgoing = new Message(line, session, application, true);
                application.validate(outgoing, true);
                outgoing.getHeader().setString(49, "DESK");
                outgoing.getHeader().setString(56, "EXCHANGE");
                outgoing.getHeader().setInt(34, 1);
                outgoing.getHeader().setUtcTimeStamp(52, LocalDateTime.of(2026, 12, 21, 22, 0));

                // The receiver's session makes this check, which the library does not export.
                var incoming = new Message(outgoing.toString(), session, application, true);
                var check = DataDictionary.class.getDeclaredMethod(
                        "validate", Message.class, DataDictionary.class, DataDictionary.class);
                check.setAccessible(true);
                check.invoke(null, incoming, session, application);
                System.out.println("ok");
            } catch (Exception rejection) {
                System.out.println(rejection.getCause() == null ? rejection : rejection.getCause());
            }
        }
    }
}
