"""Code blocks out of the docs, so that tests run what readers copy."""

import re

from tests.support.needs import ROOT


def snippet(page, containing):
    """The one fenced block of docs/PAGE.md that has this text in it."""
    text = (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")
    blocks = re.findall(r"^```\w*\n(.*?)^```$", text, re.MULTILINE | re.DOTALL)
    found = [block for block in blocks if containing in block]
    assert len(found) == 1, f"{len(found)} blocks of {page}.md have {containing!r}"
    return found[0]
