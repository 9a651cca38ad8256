import re
import runpy
import tomllib

import pytest

import truthgen


def test_key_pages_are_current(root):
    for name, text in runpy.run_path(root / "scripts/write_key_pages.py")["pages"]().items():
        assert (root / "docs" / name).read_text("utf-8") == text, "run scripts/write_key_pages.py"


@pytest.mark.parametrize("page", ["scenarios.md", "sensors.md", "filters.md"])
def test_toml_examples_are_valid(root, scenario, page):
    examples = re.findall(r"```toml\n(.*?)```", (root / "docs" / page).read_text("utf-8"), re.DOTALL)
    assert examples
    for example in examples:
        truthgen.load_scenario(scenario(**tomllib.loads(example)))


def test_links_between_pages_lead_somewhere(root):
    for page in (root / "README.md", *root.glob("docs/*.md")):
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {path}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
                assert anchor in [heading.lower().replace(" ", "-") for heading in headings], page.name
