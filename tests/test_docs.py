"""The manual's links, and the commands and files that it names."""

import re
from urllib.parse import unquote, urlsplit

import pytest

from tests.release.user import commands
from tests.support.needs import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def prose_of(page):
    return re.sub(r"(?ms)^ *```.*?^ *```$", "", page.read_text(encoding="utf-8"))


def anchors_of(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"(?m)^#+ (.+)$", prose_of(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    text = re.sub(r"`[^`\n]*`", "", prose_of(page))
    for link in re.findall(r'(?:\]\(|\bsrc="|\bhref=")([^\s)"]+)', text):
        parts = urlsplit(link)
        if parts.scheme:
            continue
        target = page.parent / unquote(parts.path) if parts.path else page
        if not target.exists() or (parts.fragment and parts.fragment not in anchors_of(target)):
            yield link


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_relative_link_and_anchor_resolves(page):
    assert list(broken_links(page)) == []


def test_a_missing_page_or_heading_is_found(tmp_path):
    page = tmp_path / "a.md"
    page.write_text("## The `x`, too\n[1](#the-x-too) [2](a.md#y) ![3](b.png)\n```\n# y\n```\n")
    assert list(broken_links(page)) == ["a.md#y", "b.png"]


def test_the_readme_links_to_every_page():
    linked = set(re.findall(r"\]\(([^)#]+)", prose_of(PAGES[0])))
    assert {page.relative_to(ROOT).as_posix() for page in PAGES[1:]} - linked == set()


def unknown_commands(text, known):
    """Commands and flags, in code, that the program does not have."""
    blocks = re.findall(r"(?ms)^ *```(?:sh|console)\n(.*?)^ *```$", text)
    code = "\n".join([*blocks, *re.findall(r"`(wristflow [^`\n]*)`", text)]).replace("\\\n", " ")
    for line in re.findall(r"(?m)^(?:\$ |\w+=\S+ )*wristflow ([a-z][^#|&;\n]*)", code):
        names = [name for name in known if f"{line} ".startswith(f"{name} ")]
        if not names:
            yield line.split()[0]
        else:
            flags = re.findall(r"(?<![\w-])--[a-z][a-z-]*", line)
            name = max(names, key=len)
            yield from (f"{name} {flag}" for flag in flags if flag not in {*known[name], "--help"})


def test_every_command_and_flag_exists():
    known = commands()
    wrong = {page.name: [*unknown_commands(page.read_text("utf-8"), known)] for page in PAGES}
    assert {name: found for name, found in wrong.items() if found} == {}
    sample = "`wristflow fly`\n```sh\n$ wristflow tail --topic x \\\n  --wings  # --no\n```"
    assert list(unknown_commands(sample, known)) == ["tail --wings", "fly"]


def test_every_source_file_that_is_named_exists():
    roots = ROOT, ROOT / "services" / "wristflow", ROOT / "schemas"
    named = {
        (page.name, path)
        for page in PAGES
        for path in re.findall(r"[` ]((?:[a-z_]+/)+[a-z_0-9]+\.py)\b", page.read_text("utf-8"))
    }
    assert named
    assert sorted(each for each in named if not any((r / each[1]).exists() for r in roots)) == []
