"""Headless Chromium on the dashboard. It can resolve no name, so it reaches only loopback."""

import os
import shutil
from typing import Any

from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.keys import Keys

from harness.cluster import ROOT, eventually

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    " --disable-component-update --disable-sync --disable-dev-shm-usage --no-proxy-server"
    " --hide-scrollbars"
)
DESKTOP, PHONE = 1440, 375
CONTROLS = "a, button, input, select, textarea"

# By its text or its label. While a dialog is open, only that can be used.
FIND = """
const [selector, name, within] = arguments;
const scope = document.querySelector("dialog[open]") ?? document.querySelector(within);
return [...(scope?.querySelectorAll(selector) ?? [])].find((it) =>
  [it.ariaLabel, it.labels?.[0]?.innerText, it.innerText].some((text) => text?.trim() === name));
"""


def program(*names: str) -> str:
    for name in names:
        if found := shutil.which(name):
            return found
    raise FileNotFoundError(f"{names[0]} is not on PATH")


class Browser:
    def __init__(self, url: str) -> None:
        self.url = url
        options: Any = webdriver.ChromeOptions()
        options.binary_location = program("chromium", "chromium-browser")
        options.ignore_local_proxy_environment_variables()
        options.set_capability("goog:loggingPrefs", {"browser": "WARNING"})
        no_names = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        for flag in (*FLAGS.split(), no_names, *["--no-sandbox"] * (os.geteuid() == 0)):
            options.add_argument(flag)
        self.driver: Any = webdriver.Chrome(
            service=Service(program("chromedriver")), options=options
        )
        self.emulate(DESKTOP, "light")

    def close(self) -> None:
        self.driver.quit()

    def run(self, script: str, *arguments: object) -> Any:
        return self.driver.execute_script(script, *arguments)

    def emulate(self, width: int, theme: str, height: int = 900, scale: float = 1) -> None:
        size = {"width": width, "height": height, "deviceScaleFactor": scale, "mobile": False}
        scheme = {"name": "prefers-color-scheme", "value": theme}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        self.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": [scheme]})

    def open(self, place: str, text: str = "") -> None:
        self.driver.get(f"{self.url}/#{place}")
        eventually(lambda: self.texts("h1"))
        self.see(text)

    def sign_in(self, token: str, place: str = "", refresh_seconds: int = 1) -> None:
        self.open(place, "Sign in")
        self.run("localStorage.setItem('acteon.refresh', arguments[0])", refresh_seconds)
        self.fill("Token", token + Keys.ENTER)
        eventually(lambda: self.texts(".view h1"))

    def texts(self, selector: str) -> list[str]:
        script = "return [...document.querySelectorAll(arguments[0])].map((it) => it.innerText)"
        return [" ".join(text.split()) for text in self.run(script, selector)]

    def see(self, text: str, selector: str = "body") -> None:
        try:
            eventually(lambda: any(text in it for it in self.texts(selector)))
        except TimeoutError:
            raise AssertionError(f"no {text!r} in {self.texts(selector)}") from None

    def find(self, name: str, selector: str = CONTROLS, within: str = "body") -> Any:
        return eventually(lambda: self.run(FIND, selector, name, within))

    def click(self, name: str, within: str = "body") -> None:
        control = self.find(name, within=within)
        self.run("arguments[0].scrollIntoView({block: 'center'})", control)
        control.click()

    def fill(self, label: str, text: str) -> None:
        self.find(label, "input, textarea").send_keys(
            Keys.CONTROL, "a", Keys.NULL, Keys.DELETE, text
        )

    def choose(self, label: str, text: str) -> None:
        script = "return [...arguments[0].options].find((it) => it.text.startsWith(arguments[1]))"
        eventually(lambda: self.run(script, self.find(label, "select"), text)).click()

    def press(self, key: str) -> None:
        self.driver.switch_to.active_element.send_keys(key)

    def console(self) -> list[str]:
        """Errors and warnings since the last call."""
        return [entry["message"] for entry in self.driver.get_log("browser")]

    def violations(self) -> list[str]:
        """What axe-core finds, of any severity."""
        if not self.run("return !!window.axe"):
            self.run((ROOT / "node_modules/axe-core/axe.min.js").read_text())
        found = self.run("return axe.run({preload: false, resultTypes: ['violations']})")
        return [
            f"{rule['id']}: {node['html']}"
            for rule in found["violations"]
            for node in rule["nodes"]
        ]
