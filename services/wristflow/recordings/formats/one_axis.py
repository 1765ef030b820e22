"""Devices that count movement on one axis, on a scale of their own, and so cannot be used."""

import re

from wristflow.errors import WristflowError
from wristflow.recordings.files import InputFile, text_blocks
from wristflow.recordings.options import ReadOptions

_MAKERS = {
    "an Actical": r"\bactical\b",
    "a MotionWatch": r"motion ?wa(tch|re)\b",
    "an Actiheart": r"actiheart",
    "a Philips Health Band": r"health ?band",
    "a Motionlogger": r"motionlogger|ambulatory monitoring",
    # An .AWD file names no maker: a subject, a date, a time and an epoch's code begin it.
    "an Actiwatch": r"actiwatch|actiware|camntech|respironics"
    r"|\A.*\n *\d\d?-\w{3,4}\.?-\d+ *\n *\d\d?:\d\d(:\d\d)? *\n *\d\d? *\n",
}


def refuse_one_axis_makers(source: InputFile, options: ReadOptions) -> None:
    if options.columns:
        return
    head = next(text_blocks(source, options.encoding, 8_192), "")[:8_192]
    for device, mark in _MAKERS.items():
        if re.search(mark, head, re.IGNORECASE):
            raise WristflowError(
                f"it is from {device}, which counts one axis on a scale of its own, and the models "
                "need ActiGraph counts of all three; export raw samples, or pass --columns "
                "to train a model of your own on them"
            ) from None
