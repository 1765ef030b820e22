"""Simulated .cwa, .bin and .avro files, written from the makers' descriptions of their formats."""

import io
from datetime import UTC, datetime

import fastavro
import numpy as np

from tests.support.recordings import START

GAINS, OFFSETS = np.array([25_875, 25_734, 25_538]), np.array([439, -662, -3_056])


def cwa_header(six_axes=False):
    header = bytearray(b"MD\xfc\x03" + bytes(1_020))
    header[4], header[5:7], header[11:13], header[36] = (
        0x64 * six_axes,
        b"\x07\0",
        b"\xff\xff",
        0x4A,
    )
    header[35], header[64:512] = 0x02 if six_axes else 0xFF, b" " * 448
    return bytes(header)


def cwa_blocks(steps, start, real_hz=100.0, layout="packed", fractions=True, first_block=0):
    """Blocks that state 100 Hz. `steps` are in 1/256 g, or with six axes in 1/2048 g."""
    size, code = {"packed": (120, 0x30), "plain": (80, 0x32), "six axes": (40, 0x62)}[layout]
    steps = np.asarray(steps, np.int64)[: len(steps) // size * size].reshape(-1, size, 3)
    if layout == "packed":
        shift = np.ceil(np.log2(np.maximum(np.abs(steps).max(axis=2) + 1, 512) / 512)).astype(int)
        x, y, z = np.moveaxis(steps >> shift[..., None] & 0x3FF, 2, 0)
        data = (x | y << 10 | z << 20 | shift << 30).astype("<u4")
    else:
        gyroscope = [np.full_like(steps, 999)] * (layout == "six axes")
        data = np.concatenate([*gyroscope, steps], axis=2).astype("<i2")
    numbers = first_block + np.arange(len(steps))
    firsts = start + numbers * size / real_hz
    if fractions:  # The time of the sample in the middle, to 1/32768 s.
        seconds, parts = np.divmod(np.rint((firsts + size // 2 / real_hz) * 32_768), 32_768)
        offsets, parts = size // 2 - parts * 100 // 32_768, parts + 32_768
    else:  # A whole second, and the sample nearest to it.
        seconds, parts = np.ceil(firsts), 0
        offsets = np.rint((seconds - firsts) * real_hz)
    clock = seconds.astype("M8[s]")
    months = clock.astype("M8[M]").astype(int)
    day = (clock.astype("M8[D]") - clock.astype("M8[M]")).astype(int) + 1
    hour, second = np.divmod(seconds.astype(int) % 86_400, 3_600)
    stamps = months // 12 - 30 << 26 | months % 12 + 1 << 22 | day << 17 | hour << 12
    stamps |= second // 60 << 6 | second % 60
    words = np.zeros((len(steps), 256), "<u2")
    light = 0x6000 * (layout == "six axes")
    fields = {0: 0x5841, 1: 508, 2: parts, 5: numbers, 6: numbers >> 16, 7: stamps}
    fields |= {8: stamps >> 16, 9: light, 12: code << 8 | 0x4A, 13: offsets, 14: size}
    for at, value in fields.items():
        words[:, at] = np.asarray(value).astype(np.int64) & 0xFFFF
    words[:, 15:255] = data.reshape(len(steps), -1).view("<u2")
    words[:, 255] = -words.sum(axis=1, dtype=np.int64) & 0xFFFF
    return words.tobytes()


def bin_header(rate="100", pages=1):
    calibration = [
        f"{axis} {name}:{value}"
        for axis, gain, offset in zip("xyz", GAINS, OFFSETS, strict=True)
        for name, value in (("gain", gain), ("offset", offset))
    ]
    lines = [
        *("Device Identity", "Device Unique Serial Code:000007", "Device Type:GENEActiv"),
        *["Notes:"] * 15,
        *("Configuration Info", f"Measurement Frequency:{rate} Hz", "Measurement Period:168 Hours"),
        *("Start Time:0000-00-00 00:00:00:000", "Time Zone:GMT +01:00"),
        *["Notes:"] * 23,
        *("Calibration Data", *calibration, "Volts:300", "Lux:800", ""),
        *("Memory Status", f"Number of Pages:{pages}", "", ""),
    ]
    return "\r\n".join(lines).encode()


def bin_pages(steps, start, real_hz=100.0, rate="100", first_page=0):
    """`start` is on the device's clock, which is an hour ahead of UTC."""
    steps = np.asarray(steps, np.int64)[: len(steps) // 300 * 300] & 0xFFF
    whole = steps[:, 0] << 36 | steps[:, 1] << 24 | steps[:, 2] << 12 | 0x1C
    digits = whole.astype(">u8").view(np.uint8).reshape(-1, 8)[:, 2:].tobytes().hex().upper()
    pages = []
    for place in range(len(steps) // 300):
        number = first_page + place
        moment = datetime.fromtimestamp(round(start + number * 300 / real_hz, 3), UTC)
        pages.append(
            f"Recorded Data\r\nDevice Unique Serial Code:000007\r\nSequence Number:{number}\r\n"
            f"Page Time:{moment:%Y-%m-%d %H:%M:%S}:{round(moment.microsecond / 1000):03}\r\n"
            "Unassigned:\r\nTemperature:21.5\r\nBattery voltage:4.1493\r\n"
            f"Device Status:Recording\r\nMeasurement Frequency:{rate}\r\n"
            f"{digits[3_600 * place : 3_600 * (place + 1)]}\r\n"
        )
    return "".join(pages).encode()


def bin_in_g(steps):
    return (100 * np.asarray(steps) - OFFSETS) / GAINS


def _record(name, **fields):
    return {
        "type": "record",
        "name": name,
        "fields": [{"name": k, "type": v} for k, v in fields.items()],
    }


def avro(steps, start=START, rate_hz=64.0, minor=3):
    numbers = {"type": "array", "items": "int"}
    ranges = {"physicalMin": -16, "physicalMax": 16, "digitalMin": -32_768, "digitalMax": 32_768}
    scale = _record("Imu", **dict.fromkeys(ranges, "int"), conversionFactor="double")
    sensor = _record(
        "Acc",
        timestampStart="long",
        samplingFrequency="float",
        imuParams=scale,
        **dict.fromkeys("xyz", numbers),
    )
    version = _record("Version", major="int", minor="int")
    schema = _record(
        "Session",
        schemaVersion=version,
        timezone="int",
        rawData=_record("Raw", accelerometer=sensor, bvp=numbers),
    )
    own = {"timestampStart": round(start * 1e6), "samplingFrequency": rate_hz}
    own |= {"imuParams": ranges | {"conversionFactor": 1 / 256}}
    own |= dict(zip("xyz", np.asarray(steps, int).reshape(-1, 3).T.tolist(), strict=True))
    pulse = np.random.default_rng(0).integers(0, 9_999, 2 * len(steps)).tolist()
    session = {"schemaVersion": {"major": 6, "minor": minor}, "timezone": 19_800}
    content = io.BytesIO()
    fastavro.writer(
        content,
        schema,
        [session | {"rawData": {"accelerometer": own, "bvp": pulse}}],
        "deflate",
        sync_marker=b"s" * 16,
    )
    return content.getvalue()
