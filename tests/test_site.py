"""What the site's strict build cannot see: the README's links, and the paths that pages name."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_readmes_links_lead_somewhere():
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = ROOT / (file or "README.md")
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", line.lower()).replace(" ", "-") for line in headings]
            assert anchor in anchors, (file, anchor)


def test_the_source_files_that_pages_name_exist():
    named = r"\b(?:app|benchmarks|bridge|data|docs|macro|micro|tests)/[\w/]+\.py\b"
    for page in ROOT.glob("docs/**/*.md"):
        for path in re.findall(named, page.read_text(encoding="utf-8")):
            assert (ROOT / path).exists(), (page.name, path)
