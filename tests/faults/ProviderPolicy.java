import java.util.Map;
import java.util.Set;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.AlterConfigPolicy;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** Refuses settings as two kinds of hosted Kafka do. The start of a topic's name picks the kind. */
public class ProviderPolicy implements CreateTopicPolicy, AlterConfigPolicy {
    public void validate(CreateTopicPolicy.RequestMetadata request) {
        check(request.topic(), request.configs());
    }

    public void validate(AlterConfigPolicy.RequestMetadata request) {
        check(request.resource().name(), request.configs());
    }

    private static void check(String topic, Map<String, String> settings) {
        settings.forEach((key, value) -> {
            if (topic.startsWith("large.") && key.equals("segment.bytes") && Long.parseLong(value) < 52428800) {
                throw new PolicyViolationException("segment.bytes is under the least allowed, 52428800");
            }
            if (topic.startsWith("fixed.") && !Set.of("cleanup.policy", "retention.ms", "retention.bytes").contains(key)) {
                throw new PolicyViolationException(key + " cannot be set");
            }
            if (topic.startsWith("closed.")) {
                throw new PolicyViolationException("ask the administrator");
            }
        });
    }

    public void configure(Map<String, ?> settings) {}

    public void close() {}
}
