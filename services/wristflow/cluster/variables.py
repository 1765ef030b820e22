"""The WRISTFLOW_* variables, for the library. Commands read the same ones as flags."""

from pydantic import ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from wristflow.errors import WristflowError


class ClusterVariables(BaseSettings):
    """An empty variable counts as not set."""

    model_config = SettingsConfigDict(env_prefix="WRISTFLOW_", env_ignore_empty=True)

    brokers: str | None = None
    prefix: str | None = None
    partitions: int | None = None
    replication_factor: int | None = None
    security_protocol: str | None = None
    tls_ca: str | None = None
    tls_cert: str | None = None
    tls_key: str | None = None
    tls_key_password: str | None = None
    sasl_mechanism: str | None = None
    sasl_username: str | None = None
    sasl_password: str | None = None
    sasl_password_file: str | None = None


def read_variables() -> ClusterVariables:
    try:
        return ClusterVariables()
    except ValidationError as error:
        fault = error.errors()[0]
        name = f"WRISTFLOW_{str(fault['loc'][0]).upper()}"
        raise WristflowError(f"{name} is {fault['input']!r}; set a whole number") from None
