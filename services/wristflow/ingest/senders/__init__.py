"""One pure translator for each sender: its bytes in, our records and refusals out.

None reads a clock or a socket, and none passes on anything but acceleration.
"""
