import re
import runpy

import truthgen


def test_key_pages_are_current(root):
    for name, text in runpy.run_path(root / "scripts/write_key_pages.py")["pages"]().items():
        assert (root / "docs/reference" / name).read_text("utf-8") == text, "run scripts/write_key_pages.py"


def test_the_api_page_is_current(root):
    """A line that this would take off the page is a promise broken."""
    script = runpy.run_path(root / "scripts/write_api_page.py")
    assert script["PAGE"].read_text("utf-8") == script["page"](), "run scripts/write_api_page.py"


def test_the_readme_table_has_the_frozen_baselines(root):
    script = runpy.run_path(root / "scripts/write_readme_table.py")
    assert script["table"]() in (root / "README.md").read_text("utf-8"), "run scripts/write_readme_table.py"


def test_the_gallery_has_every_standard_scenario(root):
    _, *entries = re.split(r"^### ", (root / "docs/gallery.md").read_text("utf-8"), flags=re.MULTILINE)
    entries = {entry.split()[0]: entry for entry in entries}
    assert set(entries) == {name.removesuffix("-paper") for name in truthgen.list_scenarios()}
    for name, entry in entries.items():
        assert f"(pictures/gallery/{name}.png)" in entry
        assert (root / f"docs/pictures/gallery/{name}.png").stat().st_size < 40_000


def test_the_readme_leads_to_every_guide_and_to_nothing_missing(root):
    """`make docs` checks the links of the pages under docs/, but the README is not a part of the site."""
    links = re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", (root / "README.md").read_text("utf-8"))
    assert {root / path for path, _ in links} >= set(root.glob("docs/guides/*.md"))
    for path, anchor in links:
        assert (root / path).exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", (root / path).read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings], path
