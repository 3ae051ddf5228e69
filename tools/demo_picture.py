"""Remake docs/images/demo.png from the demo's report. It needs playwright, Pillow and chromium."""

import io
import shutil
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

from resilient_localization.cli.main import main

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "images" / "demo.png"


def screenshot(report: Path, chromium: str) -> bytes:
    """The section with the four gates."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])
        page = browser.new_page(viewport={"width": 1180, "height": 1000}, device_scale_factor=1.5)
        page.goto(report.as_uri())
        return page.locator("#compare").screenshot()


if __name__ == "__main__":
    chromium = shutil.which("chromium") or sys.exit("error: there is no chromium on the PATH")
    with tempfile.TemporaryDirectory() as folder:
        if code := main(["demo", "--out", folder]):
            sys.exit(code)
        picture = Image.open(io.BytesIO(screenshot(Path(folder) / "report.html", chromium)))
    PICTURE.parent.mkdir(exist_ok=True)
    picture.convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(PICTURE, optimize=True)
    print(f"wrote {PICTURE}")
