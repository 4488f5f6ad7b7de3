"""Wheels of this checkout, and environments that hold them."""

import os
import shutil
import site
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

import srperm
from tests.conftest import ROOT

LATER = "99.0"


def build_wheel(folder, *edits):
    """Build the package, after replacing `old` with `new` for each (file, old, new)."""
    shutil.copytree(ROOT / "srperm", folder / "srperm", ignore=shutil.ignore_patterns("__py*"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    for name, old, new in edits:
        text = (folder / name).read_text("utf-8")
        assert old in text
        (folder / name).write_text(text.replace(old, new), "utf-8")
    command = [sys.executable, "-m", "hatchling", "build", "--target", "wheel"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return next(folder.glob("dist/*.whl"))


class Installation:
    """A virtual environment with its own srperm and its own home. It borrows our other packages."""

    def __init__(self, folder, wheel):
        venv.create(folder / "env", symlinks=os.name != "nt")
        paths = sysconfig.get_paths("venv", {"base": folder / "env", "platbase": folder / "env"})
        self.scripts, self.packages = Path(paths["scripts"]), Path(paths["purelib"])
        (self.packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
        self.home = folder / "home"
        self.home.mkdir()
        self.install(wheel)

    def start(self, program, *arguments, **environment):
        """Start one of the environment's programs, outside the checkout."""
        ours = ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME")
        inherited = {name: value for name, value in os.environ.items() if name not in ours}
        home = dict.fromkeys(("HOME", "LOCALAPPDATA"), self.home)
        return subprocess.Popen(
            [self.scripts / program, *map(str, arguments)],
            env={name: str(value) for name, value in (inherited | home | environment).items()},
            cwd=self.home, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True,
        )  # fmt: skip

    def python(self, code, *arguments, **environment):
        return output(self.start("python", "-c", code, *arguments, **environment))

    def pip(self, *arguments):
        output(self.start("python", "-m", "pip", "--disable-pip-version-check", *arguments))

    def install(self, wheel):
        self.pip("install", "--force-reinstall", "--no-deps", "--no-index", "--no-compile", wheel)
        assert (self.packages / "srperm").is_dir()


def finish(process):
    """Its exit status, output and error output."""
    try:
        out, errors = process.communicate(timeout=300)
    finally:
        process.kill()
    return process.returncode, out, errors


def output(process):
    status, out, errors = finish(process)
    assert status == 0, errors
    return out.strip()


@pytest.fixture(scope="session")
def wheel(tmp_path_factory):
    return build_wheel(tmp_path_factory.mktemp("source"))


@pytest.fixture(scope="session")
def later_wheel(tmp_path_factory):
    """A later version, whose only change is to a function that kernels in other files call."""
    return build_wheel(
        tmp_path_factory.mktemp("source"),
        ("srperm/__init__.py", f'"{srperm.__version__}"', f'"{LATER}"'),
        ("srperm/kernels/draws.py", "return state + uint64(words) * GAMMA", "return state"),
    )


@pytest.fixture(scope="session")
def installed(wheel, tmp_path_factory):
    """An installation that tests share, and so must not change."""
    return Installation(tmp_path_factory.mktemp("installed"), wheel)
