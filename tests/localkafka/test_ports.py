import socket

from wristflow.localkafka import ports


def test_free_ports_differ_and_lie_below_those_that_the_system_hands_out():
    found = ports.free_ports(50)
    assert len(set(found)) == 50
    assert max(found) < 32_768  # Linux starts there, and macOS and Windows at 49,152.


def test_a_port_in_use_is_passed_over(monkeypatch):
    with socket.create_server((ports.HOST, 0)) as busy:
        [free] = ports.free_ports(1)
        monkeypatch.setattr(ports, "_OURS", [busy.getsockname()[1]] * 200 + [free])
        assert ports.free_ports(1) == [free]
