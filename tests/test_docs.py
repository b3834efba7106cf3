"""The demo, and every example in the manual."""

import re

import pytest

from tests.manual import PAGES, ROOT, blocks
from tranchery.settings import Settings


def test_the_readmes_first_day(tranchery, tmp_path):
    readme = (ROOT / "README.md").read_text()
    (folder := tmp_path / "quotes").mkdir()
    for number, text in enumerate(re.findall(r"^```csv\n(.*?)^```", readme, re.DOTALL | re.MULTILINE)):
        (folder / f"{number}.csv").write_text(text)
    for command in re.findall(r"^tranchery (.*)", readme, re.MULTILINE):
        tranchery(*(folder if word == "quotes" else word for word in command.split()))
    (query,) = re.findall(r'^psql .* -c "(.*)"', readme, re.MULTILINE)
    assert {row.model: row.status for row in tranchery.sql(query)}["base_correlation"] == "ok"
    page = (ROOT / "docs/book.md").read_text()
    for name, text in re.findall(r"^Save this as `(.*?)`.*?^```csv\n(.*?)^```", page, re.DOTALL | re.MULTILINE):
        (tmp_path / name).write_text(text)
    for command in re.findall(r"^tranchery (?!--demo)(.*)", page, re.MULTILINE):
        tranchery(*(tmp_path / word if word.endswith(".csv") else word for word in command.split()))
    assert (tranchery.count("risk.positions"), tranchery.count("risk.credit_events")) == (3, 1)
    (query,) = re.findall(r'^psql .* -c "(.*)"', page, re.MULTILINE)
    assert [row.component for row in tranchery.sql(query) if row.sum] == ["trades"]


@pytest.mark.parametrize("block", [block for block in blocks("python") if "Client(" not in block], ids=len)
def test_examples_that_need_no_database(block, capsys):
    exec(block, {})
    printed = capsys.readouterr().out
    assert printed and "nan" not in printed and "failed" not in printed


@pytest.mark.parametrize("block", blocks("toml"), ids=len)
def test_example_settings_are_valid(block, tmp_path):
    (path := tmp_path / "tranchery.toml").write_text(block)
    settings = Settings.read(path)
    settings.check_models(path)
    assert settings != Settings()


def test_links_between_pages_lead_somewhere():
    for page in PAGES:
        for target, _, anchor in re.findall(r"\]\((?!http)([^)#]*)(#([^)]*))?\)", page.read_text()):
            linked = page.parent / target if target else page
            assert linked.exists(), (page.name, target)
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE) if anchor else [""]
            assert anchor in {re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-")) for heading in headings}, (
                page.name,
                anchor,
            )
