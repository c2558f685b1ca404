"""The job that solves one setting on a block of seeds. Every solve leaves a row."""

import gc
import importlib
import logging
import multiprocessing
import os
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from gss_methods.errors import InputError
from gss_methods.evaluation.judge import Design, Status
from gss_methods.experiment.rows import design_columns, setting_columns
from gss_methods.experiment.setting import Setting
from gss_methods.instances.store import read_instances
from gss_methods.options import backend
from gss_methods.registry import find_method
from gss_methods.synthesis import synthesize
from gss_methods.systems.optimum import optimal_cost

log = logging.getLogger(__name__)

HEARTBEAT_SECONDS = 30.0


def solve_block(
    setting: Setting, method: Path, instances: list[Path], seeds: Sequence[int], time_limit: float
) -> list[dict[str, Any]]:
    """Solves run in a child process, so that a crash or a hang costs one row and no more."""
    context = multiprocessing.get_context("fork")
    rows: dict[int, dict[str, Any]] = {}
    while pending := [seed for seed in seeds if seed not in rows]:
        receiver, sender = context.Pipe(duplex=False)
        worker = context.Process(target=_work, args=(sender, setting, method, instances, pending))
        worker.start()
        sender.close()
        try:
            for _ in pending:
                row = setting_columns(setting) | _next_instance(receiver)
                outcome, alive = _await_outcome(receiver, time_limit)
                rows[row["seed"]] = row | outcome
                log.info(
                    "%d of %d: seed %d is %s after %.2f s. %s",
                    *(len(rows), len(seeds), row["seed"]),
                    *(outcome[key] for key in ("status", "seconds", "message")),
                )
                if not alive:
                    break
        finally:
            worker.kill()
            worker.join()
    return [rows[seed] for seed in seeds]


def _next_instance(receiver: Connection) -> dict[str, Any]:
    try:
        message = receiver.recv()
    except EOFError:
        raise InputError("the instances could not be loaded; memory may have run out") from None
    if isinstance(message, InputError):
        raise InputError(f"{message}. Delete that file and run again")
    return dict(message)


def _await_outcome(receiver: Connection, time_limit: float) -> tuple[dict[str, Any], bool]:
    """The design's columns, and whether the child can go on."""
    start = time.monotonic()
    message = f"the solve passed the time limit of {time_limit:g} s"
    while (left := start + time_limit - time.monotonic()) > 0:
        if receiver.poll(min(left, HEARTBEAT_SECONDS)):
            try:
                return receiver.recv(), True
            except EOFError:
                message = "the solving process died: it crashed, exited or ran out of memory"
                break
        log.info("still solving after %.0f s", time.monotonic() - start)
    failed = Design(status=Status.UNSOLVED, message=message)
    return design_columns(failed, time.monotonic() - start), False


def _work(
    sender: Connection, setting: Setting, method: Path, instances: list[Path], seeds: list[int]
) -> None:
    threading.Thread(target=_leave_with, args=(os.getppid(),), daemon=True).start()
    # Import now what the first solve would be timed for. A failure recurs there, into a row.
    with suppress(Exception):
        find_method(method).load()
        if setting.solver and setting.norm:
            importlib.import_module(backend(setting.norm, setting.solver))
    gc.freeze()  # the imports live for good; a method's own garbage is collected as usual
    gc.set_threshold(700)
    try:
        for path in instances:
            for seed, system, diameter in read_instances(path, seeds):
                sender.send(
                    {"seed": seed, "diameter": diameter, "optimal_cost": optimal_cost(system)}
                )
                start = time.perf_counter()
                try:
                    design = synthesize(system, method, **setting.arguments())
                except Exception as error:
                    log.info("seed %d raised", seed, exc_info=True)
                    message = f"{type(error).__name__}: {error}"
                    design = Design(status=Status.UNSOLVED, message=message)
                sender.send(design_columns(design, time.perf_counter() - start))
    except InputError as error:
        sender.send(error)


def _leave_with(parent: int) -> None:
    """End this process if the job that started it is killed."""
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)
