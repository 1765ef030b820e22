"""The sheets of an .xlsx workbook, as the CSV text that each would be saved as."""

import csv
import io
import warnings
import zipfile
from datetime import datetime, time, timedelta

import openpyxl

from wristflow.errors import WristflowError
from wristflow.recordings.files import InputFile

_MOST_UNPACKED_BYTES = 200_000_000
_MOST_ROWS, _MOST_COLUMNS = 200_000, 200


def sheets_as_text(source: InputFile) -> dict[str, str]:
    """Each visible sheet by its name, with one line for each row."""
    with source.unpacked() as path, path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Of styles and extensions that it would not save again.
        try:
            if sum(m.file_size for m in zipfile.ZipFile(file).infolist()) > _MOST_UNPACKED_BYTES:
                raise WristflowError("it unpacks to over 200 MB; is it the right file?")
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            texts = {}
            for sheet in book.worksheets:
                if sheet.sheet_state == "visible":
                    sheet.reset_dimensions()  # Some programs state them wrongly.
                    text = io.StringIO()
                    writer = csv.writer(text, lineterminator="\n")
                    for line, row in enumerate(sheet.iter_rows(values_only=True)):
                        if line > _MOST_ROWS and any(row):
                            raise WristflowError(f"it has over {_MOST_ROWS:,} rows; save it as CSV")
                        writer.writerow(map(_text, row[:_MOST_COLUMNS]))
                    texts[sheet.title] = text.getvalue()
        except WristflowError:
            raise
        except Exception:  # On damaged XML openpyxl raises whatever error it runs into.
            raise WristflowError("it is no whole .xlsx workbook; save it as CSV or .xlsx") from None
    return texts


def _text(value: object) -> str:
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    elif isinstance(value, datetime) and value.year <= 1900:  # 24:00 and over
        value = value - datetime(1899, 12, 31)
    if isinstance(value, timedelta):
        minutes, second = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{second:02}"
    if isinstance(value, datetime):
        return f"{value + timedelta(milliseconds=500):%Y-%m-%d %H:%M:%S}"
    return "" if value is None else " ".join(str(value).splitlines())
