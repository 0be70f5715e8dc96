"""Install napari-shotr into .venv beside this file, then run its demo, tests or manual.

python run.py demo
python run.py test
python run.py docs
"""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")

QT_AND_GL = (
    "libgl1 libgl1-mesa-dri libglx-mesa0 libegl1 libxkbcommon-x11-0 libdbus-1-3 libfontconfig1 "
    "libglib2.0-0 libxcb-cursor0 libxcb-icccm4 libxcb-image0 libxcb-keysyms1 libxcb-randr0 "
    "libxcb-render-util0 libxcb-xinerama0 libxcb-xfixes0 libxcb-shape0 fonts-dejavu-core"
)


def main(arguments: list[str]) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036 (this runs before pip can say so)
        sys.exit("napari-shotr needs Python 3.11 or later.")
    if arguments[:1] == ["demo"]:
        has_screen = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
        install(".[all]", QT_AND_GL if has_screen else "")
        run(PYTHON, "-m", "napari_shotr", *arguments)
    elif arguments[:1] == ["test"]:
        install(".[all,test,docs,lint]", f"{QT_AND_GL} xvfb xauth")
        run(PYTHON, "-m", "pytest", "-n", "2", "--dist", "worksteal", *arguments[1:])
    elif arguments[:1] == ["docs"]:
        install(".[docs]", "")
        run(PYTHON, "-m", "zensical", *(arguments[1:] or ["serve", "--open"]))
    else:
        sys.exit(__doc__)


def install(requirement: str, debian_packages: str) -> None:
    with ThreadPoolExecutor(1) as meanwhile:
        packages = meanwhile.submit(install_into_venv, requirement)
        missing = [name for name in debian_packages.split() if is_missing(name)]
        if missing:
            print(f"Installing the system libraries for napari: {' '.join(missing)}", flush=True)
            apt = ["apt-get"] if os.geteuid() == 0 else ["sudo", "apt-get"]
            run(*apt, "update", "-qq")
            run(*apt, "install", "-qq", "-y", "--no-install-recommends", *missing)
        packages.result()


def install_into_venv(requirement: str) -> None:
    if not PYTHON.exists():
        run(sys.executable, "-m", "venv", VENV)
    print(f"Installing into {VENV}. The first time, this takes a few minutes.", flush=True)
    # Most of what is installed is never imported, and the rest is compiled when it is.
    compiling = "--compile" if sys.dont_write_bytecode else "--no-compile"
    run(PYTHON, "-m", "pip", "install", "--quiet", compiling, "--editable", requirement)


def is_missing(package: str) -> bool:
    if not shutil.which("apt-get"):
        return False
    # Newer releases add t64 to some names.
    query = ["dpkg-query", "--show", "--showformat=${Status}\n", package, f"{package}t64"]
    return "ok installed" not in subprocess.run(query, capture_output=True, text=True).stdout


def run(*command: str | Path) -> None:
    if status := subprocess.run(command, cwd=ROOT).returncode:
        sys.exit(status)


if __name__ == "__main__":
    main(sys.argv[1:])
