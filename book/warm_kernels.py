"""Run a command whose notebooks start at once: ``python book/warm_kernels.py COMMAND ...``.

A new kernel spends two or three seconds on imports, which is over a minute for the whole book.
So this process is a fork server: it imports once, and forks a kernel for each notebook. The command
finds it through JUPYTER_PATH, as the kernel "python3". No notebook sees what another has done.
"""

import gc
import importlib
import json
import os
import socketserver
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

import matplotlib
from ipykernel.kernelapp import IPKernelApp

import jjlib
from jjlib._core import parallel
from jjlib.cli.runner import QUIET_KERNEL

MODULES = ["jjlib.lab", "jjlib.report", "jjlib.superposition", "jjlib.usc", "ipykernel.debugger"]
# What Jupyter starts in the place of a kernel. It asks for one, and lives just as long.
PROXY = """
import json, os, socket, sys
with socket.socket(socket.AF_UNIX) as server:
    server.connect(sys.argv[1])
    server.sendall(json.dumps([os.getcwd(), sys.argv[2]]).encode() + b"\\n")
    server.recv(1)
"""


class Kernel(socketserver.StreamRequestHandler):
    def handle(self):
        folder, connection_file = json.loads(self.rfile.readline())
        os.chdir(folder)
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        threading.Thread(target=self.end_with_the_proxy, daemon=True).start()
        IPKernelApp.launch_instance(["-f", connection_file, *QUIET_KERNEL])

    def end_with_the_proxy(self):
        self.request.recv(1)
        os._exit(0)


class Server(socketserver.ForkingMixIn, socketserver.UnixStreamServer):
    timeout = 0.1  # Seconds between looks at the command.


def import_modules():
    # A kernel chooses this backend itself, but too late for a matplotlib that is already imported.
    matplotlib.rcParams["backend"] = "module://matplotlib_inline.backend_inline"
    os.environ["PYDEVD_DISABLE_FILE_VALIDATION"] = "1"  # Or the debugger's import prints advice.
    for name in MODULES:
        importlib.import_module(name)


def warm_up():
    jjlib.current_biased_iv(jjlib.Junction(0.4), 3.0, workers=1)  # Loads or compiles the solver.
    # Two notebooks run at a time, and more threads than cores only wait for each other.
    parallel._DEFAULT_WORKERS = max(parallel.worker_count(None) // 2, 1)
    gc.freeze()  # Or each kernel's garbage collector would go through all of that.


def run(command, folder):
    address, spec = str(folder / "socket"), folder / "kernels" / "python3" / "kernel.json"
    arguments = [sys.executable, "-S", "-c", PROXY, address, "{connection_file}"]
    spec.parent.mkdir(parents=True)
    spec.write_text(
        json.dumps({"argv": arguments, "language": "python", "interrupt_mode": "message"})
    )
    with Server(address, Kernel) as server:
        import_modules()  # First, or the command would compile the same modules to bytecode.
        process = subprocess.Popen(command, env=os.environ | {"JUPYTER_PATH": str(folder)})
        try:
            warm_up()  # This takes about as long as the command needs to ask for its first kernel.
        except Exception:
            process.kill()  # Or it would go on in the background, with no kernels.
            raise
        while process.poll() is None:
            server.handle_request()
    return process.returncode


if __name__ == "__main__":
    if sys.platform != "linux":  # Elsewhere it is not safe to fork after such imports.
        sys.exit(subprocess.call(sys.argv[1:]))
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(run(sys.argv[1:], Path(scratch)))
