"""The manual's code runs, and its links lead somewhere."""

import doctest
import re

import pytest

from tests.support import ROOT, command, run_directly

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def run_page(name):
    blocks, names = re.findall(r"```python\n(.*?)```", (ROOT / name).read_text("utf-8"), re.DOTALL), {}
    assert blocks
    exec("\n".join(blocks), names)
    return names


def test_the_recipes_and_the_exposure_example_run(tmp_path, monkeypatch):
    run_directly(tmp_path, ROOT / "examples/cross_currency/run.yaml", out="cube")
    monkeypatch.chdir(tmp_path)
    assert run_page("docs/recipes.md")["par"].dims == ("path", "time")
    book = ROOT / "examples/trades.csv", "--netting", ROOT / "examples/netting.csv"
    assert command("exposure", "cube", *book, "--out", "exposure", "--workers", 0, "--direct").status == 0


@pytest.mark.filterwarnings("ignore::ratecube.RatecubeWarning")
def test_the_readme_and_the_python_reference_run(tmp_path, monkeypatch):
    run_directly(
        tmp_path,
        ROOT / "flows/demo/run.yaml",
        out="ratecube-demo",
        overrides=["simulation.paths=128", "backtest=false"],
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    names = run_page("README.md")
    assert (names["stored"].zero_rate == names["cube"].zero_rate.isel(path=slice(128))).all()
    assert run_page("docs/python.md")["mean"].shape == (2, 2, 3)


@pytest.mark.system
@pytest.mark.filterwarnings("ignore::ratecube.RatecubeWarning")
def test_the_tutorial_gives_the_output_that_it_shows(shared, monkeypatch):
    monkeypatch.chdir(shared / "data/us_treasury")
    monkeypatch.setenv("MPLBACKEND", "agg")
    session = "\n".join(re.findall(r"```pycon\n(.*?)```", (ROOT / "docs/tutorial.md").read_text("utf-8"), re.DOTALL))
    tutorial = doctest.DocTestParser().get_doctest(session, {}, "tutorial", None, 0)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(tutorial)
    assert tried > failed == 0


@pytest.mark.system
@pytest.mark.filterwarnings("ignore::ratecube.RatecubeWarning")
def test_the_page_on_assets_gives_the_figures_that_it_shows(shared, monkeypatch, capsys):
    monkeypatch.chdir(shared / "data")
    run_page("docs/assets.md")
    assert f"# {capsys.readouterr().out}" in (ROOT / "docs/assets.md").read_text("utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
