"""Decides whether a run is long enough for numba to pay."""

from __future__ import annotations

import sys

from ..core import compiled

# Compiled filters save about 4.5 ms for each second of log. Loading them takes about a second.
# Compiling takes about 35 s, which a second run of this length pays back.
LOADING_PAYS_S, COMPILING_PAYS_S = 240.0, 3600.0
COMPILING = "compiling the filters with numba: this takes about a minute, and only this once"


def compile_if_it_pays(work_s: float, drives: int = 1) -> None:
    """`work_s` is how much log the filters will go through, for each of so many drives."""
    if work_s * drives < LOADING_PAYS_S or not compiled.enable():
        compiled.disable()
    elif not compiled.is_cached():
        if work_s * drives < COMPILING_PAYS_S:
            compiled.disable()
        else:
            print(COMPILING, file=sys.stderr, flush=True)
