"""Set everything up, then run `spaghettilens` with the given arguments: by default, on a sample."""

import os
import subprocess
import sys

from environment import install_project, install_system_packages, tool

if __name__ == "__main__":
    if os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"):
        install_system_packages(for_tests=False)
    install_project("window")
    sys.exit(subprocess.run([tool("spaghettilens"), *sys.argv[1:]]).returncode)
