"""The manual's examples run, page by page, each page in an empty folder.

Every `sh` and `python` block is run in order. A block after a line ending in `name.ext`: is saved
under that name instead. A command that ends in & is a server, which runs until the page ends.
"""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT, free_port, wait_until

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:`([\w./-]+\.\w+)`:\n+)?^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
DEFAULT_PORTS = ("5750", "5025", "8750")
NODE_MODULES = ROOT / "build/node/node_modules"


def examples(text):
    return [block for block in BLOCK.findall(text) if block[1] in ("sh", "python") or block[0]]


def stop(server):
    os.killpg(server.pid, signal.SIGTERM)
    server.wait(60)


def run_line(line, folder, environment, stack):
    if line.startswith("node ") and not (NODE_MODULES.exists() and shutil.which("node")):
        assert not os.environ.get("CI"), "CI must have Node and its zeromq package: make node"
        return
    command = ["bash", "-o", "pipefail", "-c", line.removesuffix(" &")]
    options = {"cwd": folder, "env": environment, "stdin": subprocess.DEVNULL}
    if not line.endswith(" &"):
        done = subprocess.run(command, capture_output=True, text=True, **options)
        assert done.returncode == 0, f"{line}\n{done.stdout}{done.stderr}"
        return
    log = folder.parent / f"server-{len(list(folder.parent.glob('server-*')))}.log"
    with log.open("w") as sink:
        server = subprocess.Popen(command, stdout=sink, stderr=sink, process_group=0, **options)
    wait_until(
        lambda: re.search("^ready", log.read_text(), re.MULTILINE) or server.poll() is not None, 60
    )
    assert server.poll() is None, f"{line}\n{log.read_text()}"
    stack.callback(stop, server)


@pytest.mark.timeout(300)
@pytest.mark.parametrize(
    "page", [p for p in PAGES if examples(p.read_text("utf-8"))], ids=lambda page: page.name
)
def test_the_examples_of_a_page_run(page, tmp_path):
    (folder := tmp_path / "lab").mkdir()
    if NODE_MODULES.exists():
        (folder / "node_modules").symlink_to(NODE_MODULES)
    ports = {port: str(free_port()) for port in DEFAULT_PORTS}
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "ARRAYCTL_ENDPOINT": f"tcp://127.0.0.1:{ports['5750']}",
    }

    def moved(text):
        """No example may reach whatever really listens on this machine's default ports."""
        return re.sub(rf"\b({'|'.join(ports)})\b", lambda port: ports[port[0]], text)

    with contextlib.ExitStack() as stack:
        for name, language, body in examples(page.read_text("utf-8")):
            if name or language == "python":
                (folder / (name or "example.py")).parent.mkdir(parents=True, exist_ok=True)
                (folder / (name or "example.py")).write_text(moved(body), "utf-8")
            script = "" if name else "python example.py" if language == "python" else body
            for line in filter(None, script.replace("\\\n", "").splitlines()):
                line = re.sub(r"\s+# .*", "", line)
                for command, default in [
                    ("serve", "--endpoint tcp://127.0.0.1:5750"),
                    ("panel", "--port 8750"),
                ]:
                    line = line.replace(f"arrayctl {command}", f"arrayctl {command} {default}")
                run_line(moved(line), folder, environment, stack)
                for config in folder.rglob("*.toml"):
                    config.write_text(moved(config.read_text("utf-8")), "utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_of_a_page_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text("utf-8"))
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
