"""The windower's default times. This imports nothing, so that `--help` can show them."""

DEFAULT_GRACE_S = 60.0
DEFAULT_REVISE_DAYS = 14.0
DEFAULT_PROVISIONAL_EVERY_S = 300.0
