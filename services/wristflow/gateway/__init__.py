"""The library for gateways and subscribers: `Publisher` and `Subscriber`."""
