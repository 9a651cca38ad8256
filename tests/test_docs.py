import re
import runpy


def test_key_pages_are_current(root):
    for name, text in runpy.run_path(root / "scripts/write_key_pages.py")["pages"]().items():
        assert (root / "docs/reference" / name).read_text("utf-8") == text, "run scripts/write_key_pages.py"


def test_the_api_page_is_current(root):
    """A line that this would take off the page is a promise broken."""
    script = runpy.run_path(root / "scripts/write_api_page.py")
    assert script["PAGE"].read_text("utf-8") == script["page"](), "run scripts/write_api_page.py"


def test_the_readme_leads_to_every_page(root):
    linked = set(re.findall(r"\(docs/([\w/-]+\.md)", (root / "README.md").read_text("utf-8")))
    assert linked == {page.relative_to(root / "docs").as_posix() for page in root.glob("docs/**/*.md")}


def test_links_between_pages_lead_somewhere(root):
    for page in (root / "README.md", *root.glob("docs/**/*.md")):
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {path}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
                assert anchor in [
                    re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings
                ], page.name
