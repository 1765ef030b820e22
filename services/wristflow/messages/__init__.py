"""The wire contract: pydantic models and codecs."""
