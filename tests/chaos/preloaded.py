"""As for the workers, so that the other services too restart without their imports."""

import os

import tests.support.preloaded  # noqa: F401  # isort: skip  # First: it limits threads.

import alembic.command  # noqa: F401
import psycopg  # noqa: F401
import pyarrow
import sqlalchemy.dialects.postgresql  # noqa: F401

import wristflow.archive.service
import wristflow.dashboard.server
import wristflow.ingest.http
import wristflow.ingest.mqtt
import wristflow.ingest.radar  # noqa: F401
from wristflow.ingest.senders import native

# A session of its own, as a real child has. Linux shares the processor out by session.
os.register_at_fork(after_in_child=os.setsid)
native.warm_up()
pyarrow.array([0])  # It imports pandas.
