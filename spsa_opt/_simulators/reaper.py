"""Run as a script in a process group: kills the group, and what its members started outside it (as `timeout` does)."""

import contextlib
import os
import signal


def family(group: int) -> set[int]:
    """The group's members and their descendants, where /proc lists them."""
    children: dict[int, list[int]] = {}
    waiting = []
    for name in os.listdir("/proc") if os.path.isdir("/proc") else ():
        with contextlib.suppress(OSError, ValueError), open(f"/proc/{int(name)}/stat", "rb") as file:
            _, parent, its_group = file.read().rpartition(b")")[2].split()[:3]
            children.setdefault(int(parent), []).append(int(name))
            waiting += [int(name)] * (int(its_group) == group)
    found = set()
    while waiting:
        found.add(member := waiting.pop())
        waiting += children.pop(member, [])
    return found


if __name__ == "__main__" and os.getpgrp() == os.getpid():
    try:
        for member in family(os.getpid()) - {os.getpid()}:
            with contextlib.suppress(OSError):
                os.kill(member, signal.SIGKILL)
    finally:
        os.killpg(os.getpid(), signal.SIGKILL)
