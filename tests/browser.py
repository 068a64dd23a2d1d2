"""Opens the overview of `generators/store.py` in Chromium, and sorts and filters it as a user would.

python3 tests/browser.py PAGE [PICTURE]

With a PICTURE, it saves the top of the page there, as the README shows it.
"""

import os
import shutil
import sys
import tempfile
from pathlib import Path

from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys

FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync"""


def start(profile):
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in [*FLAGS.split(), f"--user-data-dir={profile}", *(["--no-sandbox"] if os.geteuid() == 0 else [])]:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    return webdriver.Chrome(service=Service(shutil.which("chromedriver")), options=options)


def resize(browser, width, height):
    size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)


def column(browser, number):
    """Returns the first line of each cell that can be seen in a column, counted from 0."""
    script = """return [...document.querySelectorAll("#overview tr[data-verdict]")]
        .filter((row) => row.checkVisibility()).map((row) => row.cells[arguments[0]].innerText.split("\\n")[0])"""
    return browser.execute_script(script, number)


def click(browser, words):
    browser.find_element(By.XPATH, f'//button[contains(., "{words}")]').click()


def try_sorting(browser):
    own_order = column(browser, 1)
    assert len(own_order) == 61 and column(browser, 0)[0] == "DAMAGED", own_order
    lengths = sorted(column(browser, 2))
    for expected in [lengths, lengths[::-1]]:
        click(browser, "Length")
        assert column(browser, 2) == expected, column(browser, 2)
    click(browser, "Length")
    assert column(browser, 1) == own_order


def try_filtering(browser):
    search = browser.find_element(By.CSS_SELECTOR, "input[type=search]")
    for words, count in [("AMBER", 7), ("amber 5.1", 3), ("ete noel", 1), ("<b>bold", 1), ("no such film", 0), ("", 61)]:
        search.send_keys(Keys.CONTROL, "a")
        search.send_keys(Keys.BACKSPACE, words)
        assert len(column(browser, 1)) == count, (words, column(browser, 1))
    click(browser, "WILL NOT PLAY")
    click(browser, "DAMAGED")
    assert column(browser, 0) == ["DAMAGED", "WILL NOT PLAY"]
    assert "2 of 61" in browser.find_element(By.TAG_NAME, "output").text


def try_details(browser):
    browser.find_element(By.PARTIAL_LINK_TEXT, "DistantSignal").click()
    assert "past-track-end" in browser.find_element(By.CSS_SELECTOR, "details[open]").text


def main():
    with tempfile.TemporaryDirectory() as profile, start(profile) as browser:
        for width in [360, 1400]:
            resize(browser, width, 800)
            browser.get(Path(sys.argv[1]).resolve().as_uri())
            if width > 1000 and sys.argv[2:]:
                browser.save_screenshot(sys.argv[2])
            try_sorting(browser)
            try_filtering(browser)
            try_details(browser)
            assert browser.execute_script("return document.documentElement.scrollWidth") <= width
        assert browser.execute_script('return performance.getEntriesByType("resource")') == []
        assert browser.get_log("browser") == []


if __name__ == "__main__":
    main()
