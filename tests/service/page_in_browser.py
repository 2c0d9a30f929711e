"""Two owners and an admin read the page in Chromium. `page.rs` sets up their runs."""

import os
import re
import shutil
import sys
from pathlib import Path

from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

url, token_file, markup, finished, sampling, own, failed, other = sys.argv[1:]

options = webdriver.ChromeOptions()
options.binary_location = shutil.which("chromium")
options.accept_insecure_certs = True
options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
for flag in [
    "--headless",
    "--no-sandbox",
    "--window-size=1200,900",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]:
    options.add_argument(flag)
browser = webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver")))


def text(selector="body"):
    return browser.find_element(By.CSS_SELECTOR, selector).text


def await_text(selector, pattern):
    wait = WebDriverWait(browser, 60, 0.1)
    return wait.until(lambda _: re.search(pattern, text(selector)), f"no {pattern} in {selector}")


def sign_in(who):
    await_text("body", "Your token")
    browser.find_element(By.ID, "token").send_keys(f"the-secret-of-{who}\n")


def sign_out():
    if folder := os.environ.get("SCREENSHOTS"):
        browser.save_screenshot(f"{folder}/{text('#viewer').split(',')[0]}.png")
    browser.find_element(By.ID, "sign-out").click()
    assert shown() == set()


def shown():
    return {id for id in [finished, sampling, own, failed, other] if id in browser.page_source}


try:
    browser.get(url)
    sign_in("nobody")
    await_text("#notice", "does not accept this token")
    assert shown() == set()

    sign_in("motor")
    await_text("#in-progress", r"Sampling, [\d,]+ of [\d,]+")
    await_text("#in-progress", r"R-hat \d\.\d{3}\s+ESS \d+")
    assert shown() == {finished, sampling, own}
    assert "Its owner may have only 1 in progress" in text("#queued")
    assert re.search("Converged|Not converged", text("#ended"))
    assert f"note={markup}" in text("#in-progress")
    assert re.search(r"Worker 1\s+\d+%", text("#workers"))
    # It refreshes by itself, and a reload keeps the token.
    before = text("main")
    WebDriverWait(browser, 60, 0.1).until(lambda _: text("main") != before)
    browser.refresh()
    await_text("#viewer", "motor, analyst")
    sign_out()

    sign_in("operator")
    await_text("#viewer", "admin")
    assert len(shown()) == 5
    assert "127.0.0.1:" in text("#workers")
    sign_out()

    sign_in("home")
    await_text("#queued", "Every slot is in use")
    assert shown() == {failed, other}
    assert "motor" not in browser.page_source
    assert "1 of 1 slot in use · 2 runs queued · 1 worker" in text("#headline")
    assert markup in text("#ended .bad")
    assert browser.find_elements(By.TAG_NAME, "img") == []
    loaded = browser.execute_script("return performance.getEntriesByType('resource')")
    assert {entry["name"] for entry in loaded} == {
        url + name for name in ["page.css", "page.js", "overview"]
    }

    tokens = Path(token_file)
    tokens.write_text(re.sub(".*name=home.*", "", tokens.read_text()))
    await_text("#notice", "does not accept this token")
    assert shown() == set()
    complaints = [entry for entry in browser.get_log("browser") if "401" not in entry["message"]]
    assert complaints == []
finally:
    browser.quit()
