import hashlib
import json
import os
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from helpers import DATA, prosecutor

import pyomo_pcal as pcal
from pyomo_pcal.cli.main import main

MARKUP = """"><img src=x><script>document.title='ran'</script> $&amp;$"""
COMMANDS = {
    "audit": ["audit", "<b>.csv", "--group", "side", "--tolerance", "0.1"],
    "fit": ["fit", "<b>.csv", "--group", "side", "--utilities", "<b>.dat"],
    "solve": ["solve", "<b>.dat"],
    "sweep": ["sweep", "<b>.dat", "--agent-loss", "0.01"],
}


class Parsed(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += f" {data}"


@pytest.fixture(autouse=True)
def _inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    score, side = rng.random(4000), rng.choice([MARKUP[:50], "w" * 200], 4000)
    pl.DataFrame({"score": score, "outcome": rng.random(4000) < score, "side": side}).write_csv("<b>.csv")
    pcal.write(prosecutor(actions=["<i>acquit", "</td><img src=x>"]), "<b>.dat")


@pytest.mark.parametrize("command", COMMANDS)
def test_a_page_has_the_text_report_and_its_origin_and_no_markup_of_the_users(command, capsys):
    assert main([*COMMANDS[command], "--report", "page.html"]) == 0
    page, source = Parsed("page.html"), COMMANDS[command][1]
    assert set(capsys.readouterr().out.split()) <= set(page.text.split())
    assert f"{source} {hashlib.sha256(Path(source).read_bytes()).hexdigest()}" in page.text
    assert pcal.__version__ in page.text
    assert not {tag for tag, _ in page.tags} & {"script", "link", "a", "b", "i"}
    images = [attributes for tag, attributes in page.tags if tag == "img"]
    assert len(images) == {"audit": 3, "fit": 4, "solve": 2, "sweep": 1}[command]
    assert all(image["src"].startswith("data:image/png") and image["alt"] for image in images)


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize(("target", "message"), [("page.pdf", "must end in .html"), ("link.html", "is an input")])
def test_a_page_that_cannot_be_saved_is_refused(command, target, message, capsys):
    os.link(COMMANDS[command][1], "link.html")
    assert main([*COMMANDS[command], "--report", target]) == 2
    assert message in capsys.readouterr().err


def test_a_failed_audit_still_has_its_page_and_its_json(capsys):
    assert main(["audit", "<b>.csv", "--tolerance", "0.001", "--json", "--report", "page.html"]) == 1
    assert json.loads(capsys.readouterr().out)["verdict"] == "undecided"
    assert "Undecided: the rows are too few" in Parsed("page.html").text


def test_standard_input_has_a_checksum_too():
    content = Path("<b>.csv").read_bytes()
    subprocess.run([sys.executable, "-m", "pyomo_pcal", "audit", "-", "--report", "p.html"], input=content, check=True)
    assert f"standard input {hashlib.sha256(content).hexdigest()}" in Parsed("p.html").text


def test_each_of_several_files_has_a_page_even_without_a_predictor(capsys):
    pcal.write(prosecutor(theta=[0.45, 0.5], budget=0), "tight.dat")
    assert main(["solve", str(DATA / "prosecutor.dat"), "tight.dat", "--margin", "0.1", "--json", "--report", "."]) == 1
    assert "and is optimal." in Parsed("prosecutor.html").text
    assert "No predictor meets" in Parsed("tight.html").text


@pytest.fixture
def browser():
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    for flag in ("headless", "disable-gpu", "disable-background-networking", "disable-component-update"):
        options.add_argument(f"--{flag}")
    if hasattr(os, "geteuid") and os.geteuid() == 0:  # Chromium has no sandbox for root.
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver


@pytest.mark.needs("chromedriver")
def test_in_a_browser_each_page_stands_alone_and_fits_a_phone_and_a_sheet_of_paper(browser):
    def show(width, media):
        metrics = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
        browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": media})

    for command, argv in COMMANDS.items():
        main([*argv, "--report", f"{command}.html"])
        browser.get(Path(f"{command}.html").resolve().as_uri())
        assert argv[1] in browser.title
        assert browser.execute_script("return [...document.images].every(image => image.naturalWidth > 0)")
        assert (
            browser.execute_script("return document.scripts.length + performance.getEntriesByType('resource').length")
            == 0
        )
        assert browser.get_log("browser") == []  # A request that the page's policy blocks would be logged.
        assert ("<img src=x>" in browser.find_element("tag name", "main").text) == (command != "sweep")
        for width, media in [(1280, "screen"), (360, "screen"), (680, "print")]:
            show(width, media)
            assert browser.execute_script("return document.documentElement.scrollWidth") <= width
