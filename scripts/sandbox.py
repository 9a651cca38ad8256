"""Run an installed program as a locked-down user would: no network, an empty home, nothing to write to."""

import os
import shutil
import socket
import subprocess
from dataclasses import dataclass
from functools import cache
from pathlib import Path

_NAMESPACES = ["unshare", "--map-root-user", "--mount", "--net"]
_MOUNT_READ_ONLY = ["sh", "-c", 'mount --bind -o ro "$0" "$0" && exec "$@"']
_DROP_CAPABILITIES = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"]  # root then obeys mode bits

_BLOCK_SOCKETS = """\
import sys

def refuse(event, arguments):
    if event in ("socket.connect", "socket.sendto", "socket.getaddrinfo", "socket.gethostbyname"):
        raise OSError("the network is blocked")

sys.addaudithook(refuse)
"""

_PROBE = """\
import pathlib, socket, sys

for what, attempt in {
    "writable": lambda: pathlib.Path(sys.prefix, "probe").touch(),
    "online": lambda: socket.create_connection(("127.0.0.1", int(sys.argv[1])), timeout=5),
}.items():
    try:
        attempt()
    except OSError:
        continue
    sys.exit(f"the sandbox is still {what}")
"""


@cache
def has_namespaces() -> bool:
    trial = [*_NAMESPACES, *_MOUNT_READ_ONLY, str(Path(__file__).resolve().parent), "true"]
    return bool(shutil.which("unshare")) and subprocess.run(trial, capture_output=True).returncode == 0


@dataclass(frozen=True)
class Sandbox:
    environment: Path
    """A virtual environment, which becomes read-only."""
    home: Path
    folder: Path
    """Where commands run."""

    def seal(self) -> None:
        """Call after installing. Fails unless the environment is then read-only and offline."""
        self.home.mkdir()
        if not has_namespaces():
            (packages,) = self.environment.glob("lib/python*/site-packages")
            (packages / "block_sockets.py").write_text(_BLOCK_SOCKETS)
            (packages / "block_sockets.pth").write_text("import block_sockets\n")
            subprocess.run(["chmod", "-R", "a-w", self.environment], check=True)
        with socket.create_server(("127.0.0.1", 0)) as server:
            self.run("python", "-c", _PROBE, str(server.getsockname()[1]))

    def run(self, program: str, *arguments: str, home: Path | None = None) -> str:
        """All that a program of the environment prints. Exits with that if the program fails."""
        if has_namespaces():
            prefix = [*_NAMESPACES, *_MOUNT_READ_ONLY, str(self.environment)]
        else:
            prefix = _DROP_CAPABILITIES if os.geteuid() == 0 else []
        # OPENBLAS settings can stand between a processor and wrong results.
        variables = {name: value for name, value in os.environ.items() if name.startswith("OPENBLAS_")}
        variables |= {"PATH": os.environ["PATH"], "HOME": str(home or self.home)}
        done = subprocess.run(
            [*prefix, self.environment / "bin" / program, *arguments],
            cwd=self.folder,
            env=variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        if done.returncode:
            raise SystemExit(f"{program} failed in the environment '{self.environment.name}':\n{done.stdout}")
        return done.stdout
