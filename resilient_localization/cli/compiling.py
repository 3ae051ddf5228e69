"""Decides whether a run is long enough for numba to pay."""

from __future__ import annotations

import sys

from ..core import compiled

# Compiled filters save 1 to 2 ms for each second of log. Loading them takes about 1.5 s.
# Compiling takes about 25 s, which a second run of this length pays back.
LOADING_PAYS_S, COMPILING_PAYS_S = 1200.0, 3 * 3600.0
COMPILING = "compiling the filters with numba: this takes about half a minute, and only this once"


def compile_if_it_pays(work_s: float, drives: int = 1) -> None:
    """`work_s` is how much log the filters will go through, for each of so many drives."""
    if work_s * drives < LOADING_PAYS_S or not compiled.enable():
        compiled.disable()
    elif not compiled.is_cached():
        if work_s * drives < COMPILING_PAYS_S:
            compiled.disable()
        else:
            print(COMPILING, file=sys.stderr, flush=True)
