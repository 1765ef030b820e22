"""Fetches Apache Kafka's jars once, and finds them again."""

import fcntl
import logging
import os
import shutil
import sys
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from wristflow.errors import WristflowError

KAFKA_VERSION = "4.3.2"
_DOWNLOAD_MB = 45

# Resolved one by one: together, the logger's version list would pull kafka-clients back to 3.9.
_ARTIFACTS = (
    f"org.apache.kafka:kafka_2.13:{KAFKA_VERSION}",
    "org.apache.logging.log4j:log4j-slf4j-impl:2.25.5",
)


def classpath() -> str:
    """Kafka's class path. The first call downloads it, and shows progress on standard error."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "wristflow"
    cache.mkdir(parents=True, exist_ok=True)
    with (cache / f"kafka-{KAFKA_VERSION}.classpath").open("a+", encoding="utf-8") as listing:
        fcntl.flock(listing, fcntl.LOCK_EX)  # Two first starts must not download over each other.
        listing.seek(0)
        jars = listing.read().splitlines()
        if not jars or not all(map(zipfile.is_zipfile, jars)):
            jars = _download(cache)
            listing.truncate(0)
            listing.write("\n".join(jars))
    return os.pathsep.join(jars)


def _download(cache: Path) -> list[str]:
    import jgo
    from jgo.maven import Artifact, PythonResolver

    note, links = cache / "unfinished-download", cache / f"kafka-{KAFKA_VERSION}"

    class Resolver(PythonResolver):
        """jgo takes half a file for a whole one, so we note which file is on its way."""

        def download(self, artifact: Artifact) -> Path | None:
            note.write_text(str(artifact.cached_path), encoding="utf-8")
            path = super().download(artifact)
            note.unlink()
            return path

    if note.exists() and (unfinished := note.read_text(encoding="utf-8")):
        Path(unfinished).unlink(missing_ok=True)
        note.unlink()
    # jgo would also take a half-filled folder of links for a whole one. The files stay in ~/.m2.
    shutil.rmtree(links, ignore_errors=True)
    logging.getLogger("jgo").addHandler(logging.NullHandler())
    logging.getLogger("urllib3").addHandler(logging.NullHandler())
    print(
        f"Downloading Apache Kafka {KAFKA_VERSION} (about {_DOWNLOAD_MB} MB, only this once)",
        file=sys.stderr,
    )
    progress = _DownloadProgress()
    jars: dict[str, Path] = {}
    try:
        for artifact in _ARTIFACTS:
            built = jgo.build(
                artifact, cache_dir=links, resolver=Resolver(progress_callback=progress.of_file)
            )
            jars = {jar.name: jar for jar in built.all_jars} | jars
    except Exception as error:  # jgo passes on whatever its HTTP and XML libraries raise.
        raise WristflowError(
            f"could not download Kafka ({type(error).__name__}); check the network or "
            "HTTPS_PROXY and try again, or use a Kafka of your own with --brokers"
        ) from error
    finally:
        progress.end()
    for jar in jars.values():
        if not zipfile.is_zipfile(jar):
            raise WristflowError(f"{jar.name} is damaged; delete it under ~/.m2, then try again")
    return [str(jar) for jar in jars.values()]


class _DownloadProgress:
    """A line rewritten in place on a terminal; elsewhere, a line for every 10 MB."""

    def __init__(self) -> None:
        self._in_place = sys.stderr.isatty()
        self._bytes = 0
        self._files = 0

    @contextmanager
    def of_file(self, _name: str, _size: int) -> Iterator[Callable[[int], None]]:
        self._files += 1
        yield self._add

    def _add(self, count: int) -> None:
        step = 100_000 if self._in_place else 10_000_000
        before, self._bytes = self._bytes, self._bytes + count
        if before // step != self._bytes // step:
            line = f"  {self._bytes / 1e6:.1f} MB in {self._files} files"
            print(line, end="\r" if self._in_place else "\n", file=sys.stderr, flush=True)

    def end(self) -> None:
        if self._in_place and self._bytes:
            print(file=sys.stderr)
