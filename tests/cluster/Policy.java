import java.util.Map;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.AlterConfigPolicy;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** Refuses topic settings as managed clusters do. A topic's name says which one to imitate. */
public class Policy implements CreateTopicPolicy, AlterConfigPolicy {
    public void validate(CreateTopicPolicy.RequestMetadata request) {
        check(request.topic(), request.configs());
    }

    public void validate(AlterConfigPolicy.RequestMetadata request) {
        check(request.resource().name(), request.configs());
    }

    private void check(String topic, Map<String, String> settings) {
        settings.forEach((key, value) -> {
            boolean small = key.equals("segment.bytes") && Long.parseLong(value) < 52_428_800;
            boolean fixed = key.matches("segment\\..*|min\\.insync\\.replicas");
            boolean lag = key.equals("max.compaction.lag.ms");
            if (topic.startsWith("floor") && small
                    || topic.startsWith("serverless") && fixed
                    || topic.startsWith("bare") && (fixed || lag)) {
                throw new PolicyViolationException(key + " cannot be " + value);
            }
        });
    }

    public void configure(Map<String, ?> settings) {}

    public void close() {}
}
