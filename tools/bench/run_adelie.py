"""Fits adelie's group lasso to the doubles that contests.R wrote: run_adelie.py FOLDER TOL."""

import sys
import time
from pathlib import Path

import adelie
import numpy as np

folder = Path(sys.argv[1])
y = np.fromfile(folder / "y")
x = np.fromfile(folder / "x").reshape((len(y), -1), order="F")
starts = np.fromfile(folder / "starts").astype(int)

started = time.perf_counter()
state = adelie.grpnet(
    adelie.matrix.dense(x, n_threads=2),
    adelie.glm.gaussian(y),
    groups=starts,
    tol=float(sys.argv[2]),
    max_iters=10**7,
    early_exit=False,
    n_threads=2,
    progress_bar=False,
)
np.array([time.perf_counter() - started]).tofile(folder / "cost")
state.betas.toarray().tofile(folder / "beta")
np.asarray(state.intercepts).tofile(folder / "a0")
np.asarray(state.lmdas).tofile(folder / "lambda")
