"""The SUMO process. It answers calls on its standard streams until they close, as they do when its parent dies.

SUMO orders some of a junction's conflicts by memory address, so a second load in one process can give other traffic
from the same seed. Each episode therefore runs in a fork, and loads in a new thread, to which malloc gives an empty
arena. That repeats exactly, and agrees with plain `sumo`.
"""

import contextlib
import os
import pickle
import shutil
import signal
import sys
import tempfile
import traceback
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import libsumo

from ._scenario import Scenario
from ._simulation import Simulation
from ._survey import read_network


class Channel:
    def __init__(self) -> None:
        self._replies = os.fdopen(os.dup(1), "wb")
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # SUMO prints there

    def request(self) -> tuple[str, tuple[Any, ...]]:
        request = pickle.load(sys.stdin.buffer)
        if request is None:
            raise EOFError
        return request

    def reply(self, value: object = None, error: Exception | None = None) -> None:
        self._replies.write(pickle.dumps((error, value)))
        self._replies.flush()

    def attempt(self, function: Callable[..., Any], *arguments: object) -> Any:
        """An error is sent as the reply, and ends the process."""
        try:
            return function(*arguments)
        except (libsumo.TraCIException, libsumo.FatalTraCIError, SyntaxError) as error:  # the last is bad XML
            self.reply(error=RuntimeError(str(error)))
        except (ValueError, OSError) as error:
            self.reply(error=error)
        raise EOFError


def serve() -> None:
    channel = Channel()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("it was terminated"))
    folder = Path(tempfile.mkdtemp(prefix="spsa-sumo-")).resolve()
    try:
        with contextlib.suppress(EOFError, BrokenPipeError):
            channel.reply(folder)
            (settings,) = channel.request()[1]
            scenario = channel.attempt(Scenario, settings, folder)
            network = channel.attempt(read_network, scenario, settings)
            first = channel.attempt(network.junctions, settings).first_observation()
            channel.reply(network)
            while True:
                seed, programs, policy, audited = channel.request()[1]
                if policy is not None:
                    policy(policy.initial, first)  # compiled here, it stays so for every fork
                _forked(_episode, channel, settings, scenario, network, seed, programs, audited)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _episode(channel: Channel, *arguments: object) -> None:
    with ThreadPoolExecutor(1) as thread:
        simulation = channel.attempt(thread.submit(Simulation, *arguments).result)  # type: ignore[arg-type]
    channel.reply()
    try:
        while (request := channel.request())[0] != "finish":
            channel.reply(channel.attempt(getattr(simulation, request[0]), *request[1]))
    finally:
        simulation.finish()
    channel.reply()


def _forked(function: Callable[..., None], *arguments: object) -> None:
    if not hasattr(os, "fork"):
        function(*arguments)
    elif child := os.fork():
        try:
            status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        except SystemExit:
            os.kill(child, signal.SIGKILL)
            raise
        if status:
            sys.exit(signal.strsignal(-status) if status < 0 else status)
    else:
        status = 1
        try:
            with contextlib.suppress(EOFError, BrokenPipeError):
                function(*arguments)
                status = 0
        except Exception:
            traceback.print_exc()
        finally:
            os._exit(status)
