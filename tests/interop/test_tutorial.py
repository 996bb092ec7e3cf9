"""The steps of docs/tutorial.md, as the page has them."""

import os
import re
import subprocess
from pathlib import Path

from harness import ROOT, Program, eventually, running

BLOCK = re.compile(r"(?:`(?P<path>[^`]+)`:\n\n)?^```(?P<kind>\w+)\n(?P<text>.*?)^```", re.DOTALL | re.MULTILINE)
TERMINAL = "/dev/pts/3"


def shell(command: str, folder: Path) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        ["bash", "-ec", command], cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, check=False
    )


def await_answer(command: str, folder: Path) -> None:
    """Unlike a reader, a test can ask before the unit has heard its first silence."""
    eventually(lambda: shell(command, folder).returncode == 0)


def converse(server: str, dialogue: str, folder: Path) -> None:
    steps = re.findall(r"^\$ (.*)\n(.*)", dialogue, re.MULTILINE)
    assert len(steps) == 4
    # The second start shows that the set point was kept.
    for commands in (steps, steps[2:3]):
        with running("env", "--chdir", folder, *server.split()) as process:
            path = Program(process).path
            await_answer(steps[0][0].replace(TERMINAL, path), folder)
            for command, answer in commands:
                assert answer in " ".join(shell(command.replace(TERMINAL, path), folder).stdout.split()), command


def test_each_step_works(tmp_path: Path) -> None:
    (tmp_path / "hygrobus").symlink_to(ROOT)
    (tmp_path / ".cargo").mkdir()
    (tmp_path / ".cargo/config.toml").write_text(f"build.target-dir = '{ROOT / 'target/tutorial'}'")
    consoles, outputs = [], ""
    for block in BLOCK.finditer((ROOT / "docs/tutorial.md").read_text()):
        if block["kind"] == "rust":
            (tmp_path / block["path"]).write_text(block["text"])
        elif block["kind"] == "sh":
            done = shell(block["text"], tmp_path)
            assert done.returncode == 0, done.stdout
            outputs += done.stdout
        elif block["kind"] == "console":
            consoles.append(block["text"])
    assert "test the_set_point_is_checked_kept_and_used ... ok" in outputs

    server = consoles[0].splitlines()[0].removeprefix("$ ")
    done = shell(server.replace(" run ", " build "), tmp_path)
    assert (done.returncode, done.stdout) == (0, "")
    converse(server, consoles[1], tmp_path)

    firmware = ROOT / "examples/firmware"
    link = [firmware / "cross", "thumbv6m-none-eabi", "build", "--release"]
    environment = os.environ | {"CARGO_TARGET_DIR": str(firmware / "target")}
    subprocess.run(list(map(str, link)), cwd=tmp_path / "heater-pico", env=environment, check=True)
