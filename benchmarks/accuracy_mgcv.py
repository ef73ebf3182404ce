"""mgcv's fits of many data sets, in one run of R."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from rscript import run_r

from spatialkit._base.typing import Floats

# The columns are y, any linear terms, and the smooth terms. `gam` is slow beyond 1,000 sites.
_PROGRAM = """
if (!requireNamespace("mgcv", quietly = TRUE)) quit(status = 3)
arguments <- commandArgs(TRUE)
q <- as.integer(arguments[2]); p <- as.integer(arguments[3])
names <- c("y", sprintf("z%d", seq_len(q)), sprintf("x%d", seq_len(p)))
input <- file("input", "rb"); output <- file("output", "wb")
table <- function() {
  size <- readBin(input, "double")
  setNames(as.data.frame(matrix(readBin(input, "double", size), ncol = length(names))), names)
}
for (number in seq_len(as.integer(arguments[4]))) {
  data <- table(); at <- table()
  k <- sapply(data[-seq_len(1 + q)], function(x) min(20, length(unique(x))))
  model <- reformulate(c(names[1 + seq_len(q)], sprintf("s(x%d, bs='cr', k=%d)", 1:p, k)), "y")
  fit <- if (nrow(data) <= 1000) mgcv::gam(model, arguments[1], data, method = "REML")
         else mgcv::bam(model, arguments[1], data)
  terms <- predict(fit, at, type = "terms")
  # Above 10,000 sites, bam centres its curves on a sample of them.
  terms <- sweep(terms, 2, colMeans(predict(fit, data, type = "terms")))
  curves <- q + seq_len(p)
  whole <- predict(fit, at)
  writeBin(as.vector(c(whole, terms[, curves])), output)
}
close(output)
cat(as.character(packageVersion("mgcv")))
"""


@dataclass(frozen=True)
class Prediction:
    """The linear predictor at some points, and each curve (rows)."""

    whole: Floats
    curves: Floats


def fit_all(
    family: str, n_linear: int, problems: Sequence[tuple[Floats, Floats]]
) -> tuple[list[Prediction], str]:
    """A prediction for each pair (data, points), and mgcv's version. Rows are the variables."""
    p = len(problems[0][0]) - 1 - n_linear
    arguments = [family, *map(str, (n_linear, p, len(problems)))]
    numbers, version = run_r(_PROGRAM, arguments, (table for pair in problems for table in pair))
    ends = np.cumsum([(1 + p) * points.shape[1] for _, points in problems])
    rows = [part.reshape(1 + p, -1) for part in np.split(numbers, ends[:-1])]
    return [Prediction(r[0], r[1:]) for r in rows], version
