import pytest

from tests.support import run_directly, small_run

pytestmark = pytest.mark.system
MARKUP = "<img src=x onerror=alert(1)> $a_b$"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    settings = small_run(folder)
    settings["currencies"] = {MARKUP: settings["currencies"]["USD"] | {"adjust": {"floor": 0.025}}}
    return (run_directly(folder, settings).folder / "report.html").as_uri()


def test_the_report_opens_offline_with_its_verdict_beside_a_fan_and_users_text_as_text(report, browser):
    page, requests, dialogs = browser.new_page(viewport={"width": 1280, "height": 800}), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("dialog", lambda dialog: dialogs.append(dialog.dismiss()))
    page.goto(report)

    assert [url for url in requests if not url.startswith("data:")] == [report]
    assert not dialogs and not page.locator("img, script").count()
    assert page.locator("h2").all_inner_texts() == [
        "Acceptance",
        "Data quality",
        "Principal components",
        "Parameters",
        "Scenarios",
        "Against history",
        "Forward floor",
        "Provenance",
    ]
    assert page.locator("figcaption").first.inner_text() == f"{MARKUP} 10Y zero rate"
    verdict, attention, fan = (page.locator(part).first.bounding_box() for part in (".verdict", "li", "figure"))
    assert verdict["x"] + verdict["width"] < fan["x"]
    assert max(box["y"] + box["height"] for box in (verdict, attention, fan)) < 800


@pytest.mark.parametrize("width", [360, 840, 1280])
def test_every_label_is_readable_and_within_its_chart_on_any_screen(report, browser, width):
    page = browser.new_page(viewport={"width": width, "height": 800})
    page.goto(report)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    labels = page.evaluate(
        """[...document.querySelectorAll("svg text")].map(text => {
            const label = text.getBoundingClientRect(), figure = text.closest("figure").getBoundingClientRect();
            return [text.textContent, label.height, Math.max(figure.left - label.left, label.right - figure.right)];
        })"""
    )
    assert len(labels) > 150
    assert [text for text, height, overhang in labels if height < 11 or overhang > 3] == []


def test_what_is_folded_opens_without_scripts_and_on_paper(report, browser):
    page = browser.new_page(java_script_enabled=False)
    page.goto(report)
    passed_check = page.locator("#verdict details li").first
    assert not passed_check.is_visible()
    page.get_by_text("Checks passed:").click()
    assert passed_check.is_visible()

    run_file = page.locator("#provenance details")
    folded_height = run_file.bounding_box()["height"]
    page.emulate_media(media="print")
    assert run_file.bounding_box()["height"] > 5 * folded_height
