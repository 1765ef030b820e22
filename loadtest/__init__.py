"""The load test: run it with `make loadtest`. docs/performance.md explains each part."""
