"""Sends refused records again, as they first came."""

from collections import Counter
from collections.abc import Iterable
from contextlib import ExitStack
from hashlib import blake2b

from wristflow.cluster.producer import Delivery
from wristflow.cluster.settings import Cluster
from wristflow.deadletters.choosing import Refused
from wristflow.messages.limits import MAX_ID_BYTES, MAX_RECORD_BYTES

_LARGEST = MAX_RECORD_BYTES + MAX_ID_BYTES


def resend(cluster: Cluster, letters: Iterable[Refused]) -> tuple[Counter[str], int]:
    """How many were sent for each reason, and how many cannot be.

    A record that was resent and refused again has two dead letters, and is sent once.
    """
    sent: Counter[str] = Counter()
    unsendable = 0
    contents: set[bytes] = set()
    deliveries: dict[str, Delivery] = {}
    with ExitStack() as stack:
        for refused in letters:
            topic, key, value = refused.letter.topic, refused.key, refused.value
            # Whoever can write a dead letter must not get to write elsewhere through us.
            ours = topic in (cluster.topics.samples, cluster.topics.windows)
            if not (ours and value) or len(value) + len(key or b"") > _LARGEST:
                unsendable += 1
                continue
            content = blake2b(repr((topic, key)).encode() + value, digest_size=16).digest()
            if content not in contents:
                contents.add(content)
                if topic not in deliveries:
                    deliveries[topic] = stack.enter_context(Delivery(cluster, topic))
                deliveries[topic].send(key, value)
                sent[refused.letter.reason] += 1
    return sent, unsendable
