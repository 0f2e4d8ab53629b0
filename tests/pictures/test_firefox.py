"""The offline page in headless Firefox. Playwright cannot drive a stock Firefox, so a script in the page does."""

import json
import os
import shutil
import subprocess
import threading

import pytest
from pictured import mixed

from jaxroute import show
from jaxroute._pictures.palette import FILLS, PAINTS, Kind, Paint, rgb

FIREFOX = shutil.which("firefox-esr") or shutil.which("firefox")
PREFERENCES = {"browser.dom.window.dump.enabled": True, "network.dns.disabled": True}
DRIVER = """<script type="module">
const report = (result) => dump(`RESULT ${JSON.stringify(result)}\\n`);
addEventListener("error", (event) => report({ error: event.message }));
const ready = async () => {
  do await new Promise((resume) => setTimeout(resume, 50)); while (document.body.dataset.state !== "ready");
};
const press = (key) => { plane.dispatchEvent(new KeyboardEvent("keydown", { key })); return ready(); };
const colours = (canvas) => {
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  return [...new Set(new Uint32Array(data.buffer))];
};
const [pipes, plane, tip] = ["pipes", "plane", "tip"].map((id) => document.getElementById(id));
await ready();
await press("PageUp");
const drawn = { pipes: colours(pipes), plane: colours(plane) };
await press("n");
report({ ...drawn, tip: tip.textContent });
</script></body>"""


def as_pixel(colour):
    return int.from_bytes([*rgb(colour), 255], "little")


@pytest.mark.skipif(FIREFOX is None, reason="no Firefox")
def test_it_draws_and_answers_the_keyboard_in_firefox(tmp_path):
    show(mixed(), page := tmp_path / "view.html")
    page.write_text(page.read_text().replace("</body>", DRIVER))
    (profile := tmp_path / "profile").mkdir()
    settings = (f"user_pref({json.dumps(name)}, {json.dumps(value)});" for name, value in PREFERENCES.items())
    (profile / "user.js").write_text("\n".join(settings))
    command = [FIREFOX, "--headless", "--no-remote", "--profile", profile, page.as_uri()]
    with subprocess.Popen(command, env=os.environ | {"HOME": str(tmp_path)}, stdout=subprocess.PIPE) as firefox:
        (limit := threading.Timer(60, firefox.kill)).start()
        line = next((line for line in firefox.stdout if line.startswith(b"RESULT ")), b"{}")
        limit.cancel()
        firefox.kill()
    result = json.loads(line.removeprefix(b"RESULT "))
    assert result.get("tip") == "CX 0 1\ninstruction 0, beats 0 to 1", result
    assert as_pixel(PAINTS[Paint.H][0]) in result["pipes"] and as_pixel(FILLS[Kind.XX][0]) in result["plane"]
