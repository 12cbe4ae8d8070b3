"""Headless Chromium. A script added to a copy of a page clicks and types as a reader."""

# ruff: noqa: E501 (lines of JavaScript)

import html
import json
import os
import re
import subprocess

FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--window-size=1200,900"),
    *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
]
WATCH = """<script>
const seen = {errors: []};
onerror = (message) => seen.errors.push(message);
alert = () => seen.errors.push("a name ran as a script");
const every = (selector) => [...document.querySelectorAll(selector)];
const visible = (selector) => every(selector).filter((x) => x.checkVisibility());
const texts = (selector) => every(selector).map((x) => x.textContent);
const rows = () => every("#scores tbody tr").map((x) => [...x.cells].map((x) => x.textContent));
const sortBy = (text) => every("#scores th button").find((x) => x.textContent === text).click();
function set(selector, change, place = 0) {
  Object.assign(every(selector)[place], change).dispatchEvent(new Event("input", {bubbles: true}));
}
</script>"""
FINISH = """<script>onload = () => {
try { %s } catch (error) { seen.errors.push(String(error)); }
seen.overflow = document.documentElement.scrollWidth > innerWidth;
document.body.replaceChildren(Object.assign(document.createElement("pre"), {textContent: JSON.stringify(seen)}));
};</script>"""


def browse(chromium, page, script):
    """Run a script in a page, and return what it put in `seen`."""
    copy, text = page.with_name("driven.html"), page.read_text(encoding="utf-8")
    copy.write_text(text.replace("</head>", WATCH + FINISH % script + "</head>"), "utf-8")
    profile = f"--user-data-dir={page.with_name('profile')}"
    command = [chromium, *FLAGS, "--dump-dom", profile, copy.as_uri()]
    dom = subprocess.run(command, capture_output=True, check=True, timeout=300).stdout.decode()
    seen = json.loads(html.unescape(re.search("<pre>(.*)</pre>", dom, re.S)[1]))
    assert not seen["errors"], seen["errors"]
    assert not seen["overflow"]
    return seen
