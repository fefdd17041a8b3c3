"""Running the command line, in this process or in a real one."""

import csv
import subprocess
import sys
import time
from pathlib import Path

import yaml
from click.testing import CliRunner

from cmu_sim.cli import main

COMMAND = [sys.executable, "-m", "cmu_sim"]
SMALL = {"n": 30, "p": 40, "s": [1, 2], "pi": 0.1, "delta": [0.05, 0.2], "replications": 4, "seed": 0}


def cli(*arguments, status=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def write_config(**changes):
    """study.yaml: the small study with these keys changed, or removed by None."""
    settings = {key: value for key, value in (SMALL | changes).items() if value is not None}
    Path("study.yaml").write_text(yaml.safe_dump(settings, sort_keys=False, default_flow_style=None))
    return "study.yaml"


def run(out="out", *options, status=0, **changes):
    return cli("run", write_config(**changes), "--out", out, "--jobs", 1, *options, status=status)


def plugin(source, name="plugin.py"):
    Path(name).write_text(f"import os, time\nimport numpy as np\nimport cmu_sim\n{source}")
    return "--plugin", name


def start(*arguments, **options):
    """A real process, in a process group of its own as under a shell."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    return subprocess.Popen([*COMMAND, *map(str, arguments)], start_new_session=True, **pipes, **options)


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.01)


def stored_lines(folder="out"):
    store = Path(folder, "replications.csv")
    return store.read_bytes().count(b"\n") if store.exists() else 0


def records(path):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8").splitlines()))


def tables(folder):
    """The bytes of every table file."""
    paths = (path for path in Path(folder).iterdir() if path.suffix in (".tex", ".csv"))
    found = {
        path.name: path.read_bytes() for path in paths if not path.name.startswith(("replications", "stale"))
    }
    assert "summary.csv" in found
    return found


def replace_in(path, old, new):
    text = Path(path).read_text(encoding="utf-8")
    assert old in text
    Path(path).write_text(text.replace(old, new, 1), encoding="utf-8")
