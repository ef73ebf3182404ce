"""mgcv's fit of any formula to many tables, in one run of R."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from rscript import run_r

from spatialkit._base.typing import Floats

_PROGRAM = """
if (!requireNamespace("mgcv", quietly = TRUE)) quit(status = 3)
library(mgcv)
arguments <- commandArgs(TRUE)
model <- as.formula(arguments[1]); names <- strsplit(arguments[2], ",")[[1]]
input <- file("input", "rb"); output <- file("output", "wb")
table <- function() {
  size <- readBin(input, "double")
  found <- as.data.frame(matrix(readBin(input, "double", size), ncol = length(names)))
  names(found) <- names
  if ("zone" %in% names) found$zone <- factor(found$zone)
  found
}
for (number in seq_len(as.integer(arguments[3]))) {
  data <- table(); at <- table(); large <- nrow(data) > 1e5
  run <- function(data) if (large) bam(model, data = data, discrete = TRUE, nthreads = 2)
                        else bam(model, data = data)
  if (large) invisible(run(data[sample(nrow(data), 5000), ]))
  seconds <- min(replicate(if (large) 3 else 1, system.time(fit <<- run(data))[["elapsed"]]))
  writeBin(as.vector(c(seconds, predict(fit, at))), output)
}
close(output)
cat(as.character(packageVersion("mgcv")))
"""


@dataclass(frozen=True)
class Peer:
    """mgcv's version; and for each table, its seconds and its predictions."""

    version: str
    seconds: list[float]
    predictions: list[Floats]


def mgcv(formula: str, problems: Sequence[tuple[pd.DataFrame, pd.DataFrame]]) -> Peer:
    """Fit `bam` to each table and predict at its partner. A column called zone is a factor."""
    names = list(problems[0][0].columns)
    tables = (table[names].to_numpy(float).T for pair in problems for table in pair)
    numbers, version = run_r(_PROGRAM, [formula, ",".join(names), str(len(problems))], tables)
    rows = np.split(numbers, np.cumsum([1 + len(at) for _, at in problems])[:-1])
    return Peer(version, [row[0] for row in rows], [row[1:] for row in rows])
