"""The SUMO process: it answers calls on its standard streams until they close, as they do when its parent dies."""

import os
import pickle
import shutil
import signal
import sys
import tempfile
from pathlib import Path


def serve() -> None:
    requests, replies = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # SUMO prints there
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())

    import libsumo

    from ._simulation import Simulation

    def reply(error: Exception | None, value: object = None) -> None:
        replies.write(pickle.dumps((error, value)))
        replies.flush()

    folder, simulation = Path(tempfile.mkdtemp(prefix="spsa-sumo-")).resolve(), None
    try:
        reply(None, folder)
        while True:
            method, arguments = pickle.load(requests)
            try:
                if simulation is None:
                    simulation, value = Simulation(arguments[0], folder), None
                else:
                    value = getattr(simulation, method)(*arguments)
            except (libsumo.TraCIException, libsumo.FatalTraCIError, SyntaxError) as error:  # the last is bad XML
                reply(RuntimeError(str(error)))
            except (ValueError, OSError) as error:
                reply(error)
            else:
                reply(None, value)
    except (EOFError, BrokenPipeError):
        if simulation is not None:
            simulation.finish()
    finally:
        shutil.rmtree(folder, ignore_errors=True)
