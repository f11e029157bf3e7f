"""With this folder on PYTHONPATH, every Python lacks what it lacks on Windows.

Libraries that have code of their own for Windows keep their POSIX code in its place.
"""

import asyncio  # noqa: F401
import os
import signal
import subprocess  # noqa: F401
import sys

import filelock  # noqa: F401
import psutil  # noqa: F401

MODULES = "fcntl grp pty pwd resource syslog termios tty"
LACKING = {
    os: "fork forkpty getpgid getsid getuid geteuid killpg mkfifo nice sched_getaffinity setsid "
    "setpgid sysconf uname wait3 wait4",
    signal: "SIGALRM SIGCHLD SIGHUP SIGKILL SIGPIPE SIGQUIT SIGSTOP SIGUSR1 alarm pthread_kill "
    "pthread_sigmask setitimer",
}


def is_ours(frame):
    return (frame.f_globals.get("__package__") or "").startswith("taxi2")


def hide(module, names):
    class Lacking(type(module)):
        def __getattribute__(self, name):
            if name in names and is_ours(sys._getframe(1)):
                raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
            return super().__getattribute__(name)

    module.__class__ = Lacking


def refuse_shell(event, arguments):
    if event == "subprocess.Popen" and os.path.basename(arguments[0]) in ("sh", "bash"):  # noqa: PTH119
        raise FileNotFoundError("There is no shell.")


for module, names in LACKING.items():
    hide(module, frozenset(names.split()))
sys.modules.update(dict.fromkeys(MODULES.split()))
sys.addaudithook(refuse_shell)
