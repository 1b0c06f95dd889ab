"""Runs the manual's code, a page at a time and in order, and follows its links."""

import re
import subprocess
import sys

import pytest

from helpers import ROOT, run_python

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FIRST_PAGES = "README.md", "tutorial.md"


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```$", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(
            page, id=page.name, marks=[] if page.name in FIRST_PAGES else pytest.mark.thorough
        )
        for page in PAGES
        if {"python", "toml"} & dict(blocks(page)).keys()
    ],
)
def test_the_code_runs(page, workdir):
    for _, text in blocks(page):
        if name := re.match(r"# (\w+\.\w+)\n", text):
            (workdir / name[1]).write_text(text.removeprefix(name[0]))
    code = "".join(text for language, text in blocks(page) if language == "python")
    assert run_python(code + "\nprint('done')").endswith("done")
    shell = "".join(text for language, text in blocks(page) if language == "sh")
    for line in re.findall(r"^blemo .*", shell, re.MULTILINE):
        assert subprocess.run([sys.executable, "-m", *line.split()]).returncode == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", heading).lower() for heading in headings]
            assert anchor in [slug.replace(" ", "-") for slug in slugs]
