"""Orders under way or finished. They belong to the server, so they outlast a reload."""

import secrets
import shutil
import threading
import time
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from phosphonorm.app._orders import Order
from phosphonorm.app._workers import Worker, Workers

_LONG_AT_ONCE = 2
_KEEP_EXPERIMENTS = 600  # seconds; the page asks for one at every keystroke in the design
_CRASH = (
    "The process that did the work ended unexpectedly; it may have run out of memory. Your "
    "inputs are kept, so you can try again."
)


class Task:
    def __init__(self, order: Order, form: Any, parent: Path) -> None:
        self.id = secrets.token_hex(8)
        self.order, self.form, self.folder = order, form, parent / self.id
        self.started = time.time()
        self._state = "waiting"  # then "running", then "done", "failed" or "cancelled"
        self._stages: list[str] = []
        self._outcome: dict[str, Any] = {}
        self._worker: Worker | None = None
        self._lock = threading.Lock()

    def status(self) -> dict[str, Any]:
        with self._lock:
            return {
                "id": self.id,
                "kind": self.order.kind,
                "started": self.started,
                "state": self._state,
                "stages": list(self._stages),
                **self._outcome,
            }

    def file(self, path: str) -> Path | None:
        """Only what the finished task lists can be fetched."""
        listed = self._outcome.get("result", {}).get("files", [])
        return self.folder / path if any(file["path"] == path for file in listed) else None

    def cancel(self) -> None:
        with self._lock:
            if self._state in ("waiting", "running"):
                self._state = "cancelled"
                if self._worker is not None:
                    self._worker.kill()

    def run(self, workers: Workers) -> None:
        with self._lock:
            if self._state == "cancelled":
                return
            try:
                self._worker = worker = workers.take()
            except OSError as error:
                self._state, self._outcome = "failed", _failure(f"Cannot start a process: {error}")
                return
            self._state = "running"
        outcome = self._follow(worker)
        with self._lock:
            self._worker = None
            workers.give_back(worker)  # first, so that the page's next order finds it
            if self._state == "running":
                self._state, self._outcome = "done" if "result" in outcome else "failed", outcome
        if not self._outcome.get("result", {}).get("files"):
            shutil.rmtree(self.folder, ignore_errors=True)

    def _follow(self, worker: Worker) -> dict[str, Any]:
        for event in worker.events((self.order, self.folder)):
            if "stage" not in event:
                return event
            self._stages.append(event["stage"])
        worker.kill()
        return _failure(_CRASH)


class Tasks:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._workers = Workers(folder)
        self._turns = threading.Semaphore(_LONG_AT_ONCE)
        self._threads: list[threading.Thread] = []
        self.by_id: dict[str, Task] = {}

    def start(self, order: Order, form: Any) -> Task:
        task = Task(order, form, self._folder)
        self.by_id = {
            id: old
            for id, old in self.by_id.items()
            if old.order.kind != "experiment" or task.started - old.started < _KEEP_EXPERIMENTS
        } | {task.id: task}
        thread = threading.Thread(target=self._run, args=(task,))
        self._threads = [*filter(threading.Thread.is_alive, self._threads), thread]
        thread.start()
        return task

    def close(self) -> None:
        self._workers.close()
        for task in reversed(self.by_id.values()):  # those that wait, before their turn comes
            task.cancel()
        for thread in self._threads:
            thread.join()

    def _run(self, task: Task) -> None:
        with self._turns if task.order.is_long else nullcontext():
            task.run(self._workers)


def _failure(message: str) -> dict[str, Any]:
    return {"error": {"message": message, "option": None}}
