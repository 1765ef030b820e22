"""What release 0.1 offered and stored keeps working.

`v0_1/` was written by that release, through `python -m tests.release.record`. Never edit it to
make a test pass: a failure here means that someone's program or stored data would break.
"""
