"""Peers get environments of their own, in tiel's cache."""

import subprocess
import sys

from tiel.runtime.form_cache import cache_root


def python_with(peer, *others):
    environment = cache_root() / peer.replace("==", "-")
    if not (environment / "ready").exists():
        subprocess.run([sys.executable, "-m", "venv", environment], check=True)
        subprocess.run([environment / "bin/pip", "install", "-q", peer, *others], check=True)
        (environment / "ready").touch()
    return environment / "bin/python"
