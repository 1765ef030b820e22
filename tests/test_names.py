"""A search for a class's name finds one class."""

import re
from collections import Counter

from tests.support.needs import ROOT


def test_no_class_name_is_used_twice():
    sources = (path.read_text("utf-8") for path in (ROOT / "services").rglob("*.py"))
    names = Counter(name for text in sources for name in re.findall(r"(?m)^class (\w+)", text))
    assert names["Windower"] == 1
    assert [name for name, count in names.items() if count > 1] == []
