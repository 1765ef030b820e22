"""wristflow epochs"""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from wristflow.cli.progress_bar import Bar
from wristflow.cli.reading import report, utf8_stdout, with_reading
from wristflow.errors import Refusal, WristflowError
from wristflow.messages.limits import MAX_EPOCH_S
from wristflow.recordings import ReadOptions, open_recording
from wristflow.text import printable


@with_reading
def epochs(
    file: Annotated[Path, typer.Argument(help="A recording of raw samples, or of counts.")],
    reading: ReadOptions,
    epoch: Annotated[int, typer.Option(min=1, max=MAX_EPOCH_S, help="Seconds.")] = 60,
    lfe: Annotated[
        bool, typer.Option("--lfe", help="Use ActiGraph's low-frequency extension.")
    ] = False,
) -> None:
    """Print a recording's ActiGraph counts per epoch, as CSV."""
    from wristflow.offline.output import count_lines
    from wristflow.recordings.time.clock import NO_LOCAL_CLOCK
    from wristflow.signal.chunks import Chunk
    from wristflow.windowing.replay import count_epochs

    recording = open_recording(file, reading)
    if NO_LOCAL_CLOCK in recording.notes:  # Counts are the same in any zone.
        recording.notes.remove(NO_LOCAL_CLOCK)
    if lfe and recording.is_counts and not recording.lfe:
        recording.notes.append("it holds counts already, so --lfe changes nothing")
    out, header = utf8_stdout(), "time,x,y,z,vm\n"
    with report(recording), Bar("Counting", wanted=not out.isatty()) as bar:

        def chunks() -> Iterator[Chunk]:
            for chunk in recording.chunks():
                yield chunk
                bar.show(recording.share_read)

        try:
            for counts in count_epochs(chunks(), epoch, lfe):
                out.write(header)
                out.writelines(count_lines(counts))
                header = ""
        except Refusal as refusal:
            raise WristflowError(printable(f"{file}: {refusal}")) from None
    if header:
        raise WristflowError(
            printable(f"{file}: it fills no epoch of {epoch} s; pass a shorter --epoch")
        )
