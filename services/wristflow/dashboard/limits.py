"""What the dashboard holds and serves at most."""

DEFAULT_MAX_WINDOWS = 5_000_000
"""In the temporary file, over all devices. A database has no such limit unless one is set."""

DEFAULT_SILENT_AFTER_S = 900
"""Three provisional results in a row have failed to come."""

MAX_DEAD_LETTERS = 100_000
DEAD_LETTER_AGE_S = 14 * 86_400
MAX_REASONS = 64

CACHE_BYTES = 8 * 2**20
FETCH_BYTES = 4 * 2**20

MAX_STREAMS = 100
STREAM_BACKLOG_BYTES = 2 * 2**20
STALLED_CLIENT_S = 30.0
STUCK_STORE_S = 30.0

MAX_PAGE = 500
MAX_DAYS = 62

MAX_SCORED_PEOPLE = 500
MAX_SCORED_WINDOWS = 200_000
"""Beyond either, the model is scored on a random sample of the people with diaries."""
