"""The work that a fit took."""

from collections.abc import Iterable, Sequence
from typing import Any

from master_service.analyses.json_values import Json, number
from master_service.history import CheckRow, TraceRow, VisitRow
from master_service.solver.budget import Budget


def _columns(names: Sequence[str], rows: Iterable[tuple[Any, ...]]) -> Json:
    cells = [[number(cell) if isinstance(cell, float) else cell for cell in row] for row in rows]
    return {name: [row[k] for row in cells] for k, name in enumerate(names)}


def history_entries(budget: Budget) -> Json:
    history = budget.history
    return {
        "fallbacks": history.fallbacks,
        "iterations": history.iterations,
        "sweeps": history.sweeps,
        "max_staleness": history.max_staleness,
        "recoveries": history.recoveries,
        "moves": history.moves,
        "seconds": {
            "load": history.load_seconds,
            "solve": budget.seconds,
            "master_wait": history.wait_seconds,
            "master_compute": history.compute_seconds,
        },
        "workers": {name: row._asdict() for name, row in sorted(history.workers.items())},
        "trace": _columns(TraceRow._fields, history.trace),
        "checks": _columns(CheckRow._fields, history.checks),
        "visits": _columns(VisitRow._fields, history.visits),
    }
