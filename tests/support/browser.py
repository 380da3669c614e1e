"""Debian's Chromium, without a window and without any traffic of its own."""

import os

from selenium import webdriver

from tests.support.tools import program

_FLAGS = (
    "--headless=new",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
    "--hide-scrollbars",
    "--disable-dev-shm-usage",
)
_CROSSING = """
    const [path, upright] = [...arguments].map((selector) => document.querySelector(selector));
    const points = Array.from({ length: 1000 }, (_, index) =>
        path.getPointAtLength(path.getTotalLength() * index / 1000).matrixTransform(path.getScreenCTM()));
    return points.find((point) => point.x >= upright.getBoundingClientRect().left).y;
"""


class Browser(webdriver.Chrome):
    def __init__(self):
        options = webdriver.ChromeOptions()
        options.binary_location = program("chromium")
        options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
        for flag in (*_FLAGS, *["--no-sandbox"] * (os.geteuid() == 0)):
            options.add_argument(flag)
        super().__init__(options, webdriver.ChromeService(program("chromedriver")))

    def look(self, width=1280, height=800, *, dark=False, scale=1):
        size = {"width": width, "height": height, "deviceScaleFactor": scale, "mobile": width < 600}
        self.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        scheme = {"name": "prefers-color-scheme", "value": "dark" if dark else "light"}
        self.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": [scheme]})

    def value(self, expression):
        return self.execute_script(f"return {expression}")

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map((element) => element.textContent)"
        return self.execute_script(script, selector)

    def text(self, selector):
        return " ".join(self.texts(selector))

    def one(self, selector):
        return self.find_element("css selector", selector)

    def top_of(self, selector):
        return self.execute_script("return document.querySelector(arguments[0]).getBoundingClientRect().top", selector)

    def height_at(self, path, upright):
        """Where on the screen a path crosses an upright line."""
        return self.execute_script(_CROSSING, path, upright)

    def complaints(self):
        """Errors of scripts, loads that failed and breaches of the policy, since it was last asked."""
        return [record["message"] for record in self.get_log("browser") if record["level"] in ("SEVERE", "WARNING")]
