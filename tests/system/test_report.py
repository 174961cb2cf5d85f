import pytest

from tests.support import run_directly, small_run

pytestmark = pytest.mark.system
MARKUP = "<img src=x onerror=alert(1)> $a_b$"


def test_the_report_opens_offline_with_its_verdict_first_and_users_text_as_text(tmp_path, browser):
    settings = small_run(tmp_path)
    settings["currencies"] = {MARKUP: settings["currencies"]["USD"] | {"adjust": {"floor": 0.025}}}
    report = run_directly(tmp_path, settings, draw=True).folder / "report.html"
    page, requests, dialogs = browser.new_page(viewport={"width": 800, "height": 900}), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("dialog", lambda dialog: dialogs.append(dialog.dismiss()))
    page.goto(report.as_uri())

    assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]
    assert not dialogs and MARKUP in page.inner_text("body")
    assert page.locator("h2").all_inner_texts() == [
        "Verdict",
        "Acceptance",
        "Data quality",
        "Principal components",
        "Parameters",
        "Scenarios",
        "Against history",
        "Forward floor",
        "Provenance",
    ]
    widths = page.evaluate(
        "Promise.all([...document.images].map(image => image.decode().then(() => image.naturalWidth)))"
    )
    assert len(widths) > 15 and min(widths) > 100
    assert page.evaluate("document.documentElement.scrollWidth") <= 800
