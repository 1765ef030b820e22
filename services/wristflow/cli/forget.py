"""`wristflow forget`."""

from typing import Annotated

import typer

from wristflow.cli.kafka_options import with_cluster
from wristflow.cluster.settings import Cluster
from wristflow.messages.fields import check_device_id
from wristflow.text import printable


@with_cluster
def forget(
    device: Annotated[str, typer.Argument(help="The device id.")],
    cluster: Cluster,
    wait: Annotated[
        float, typer.Option(min=0, help="Seconds to wait for the workers to confirm.")
    ] = 10,
) -> None:
    """Erase a device's state, labels, diary, archive and tokens, for a wearer who withdraws."""
    from wristflow.operations.forget import forget_device

    name = printable(check_device_id(device))
    if forget_device(cluster, device, wait):
        print(
            f"{name} is forgotten: the workers drop its state, dashboards its labels and "
            "diary, and archives its files."
        )
    else:
        print(
            f"The request to forget {name} is stored in {cluster.topics.samples}. "
            "No worker has confirmed it yet; it takes effect when they reach it."
        )
    print(
        "Its earlier records stay in Kafka until their retention ends; see docs/retention.md.\n"
        "Stop its gateway too: new samples would start it afresh."
    )
