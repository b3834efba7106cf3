"""A dashboard as its command starts it, and a reader of pages."""

import re
from contextlib import contextmanager

CHARTS = """() => [...document.querySelectorAll("figure")].map((figure) => ({
    title: figure.querySelector("figcaption").textContent,
    marks: figure.querySelectorAll(".trace path, .trace .point").length,
    traces: figure.querySelector(".chart").data,
    labels: [...figure.querySelectorAll("svg text")].map((label) => label.textContent),
}))"""


@contextmanager
def served(home, *arguments, before=()):
    """Gives its address."""
    process = home.start(*before, "dashboard", "--port", 0, *arguments)
    try:
        said = process.stderr.readline()
        assert said.startswith("Dashboard"), said
        yield re.search(r"http://\S+", said)[0] + "/"
    finally:
        process.terminate()
        assert "Traceback" not in process.communicate(timeout=30)[1]


class Reader:
    """Each page that it comes to must be drawn whole, fit its width, log no error and ask nobody else for anything."""

    def __init__(self, browser, origin, width=1366):
        self.origin, self.width, self._faults = origin, width, []
        self.page = browser.new_page(viewport={"width": width, "height": 768}, has_touch=width < 500)
        self.page.on("request", lambda asked: asked.url.startswith((origin, "data:")) or self._faults.append(asked.url))
        self.page.on("pageerror", lambda error: self._faults.append(error))
        self.page.on("console", lambda message: message.type != "error" or self._faults.append(message.text))

    def open(self, address=""):
        self.page.goto(self.origin + address)
        return self._arrived()

    def follow(self, within, text):
        with self.page.expect_navigation():
            self.page.locator(within).locator("a", has_text=text).first.click()
        return self._arrived()

    def _arrived(self):
        self.page.wait_for_selector("body[data-drawn]", timeout=120_000)
        self.charts = self.page.evaluate(CHARTS)
        assert self._faults == [] and all(chart["marks"] for chart in self.charts), self.page.url
        assert self.page.evaluate("document.documentElement.scrollWidth") <= self.width, self.page.url
        return self.page.inner_text("main")

    def chart(self, title):
        return next(chart for chart in self.charts if chart["title"].startswith(title))

    def column(self, within, number):
        return self.page.locator(f"{within} table").first.locator(f"tbody td:nth-child({number})").all_inner_texts()
