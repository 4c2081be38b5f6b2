# The paper's route to an adaptive lasso fit: spatstat's default quadrature, then glmnet's ridge and lasso paths.
# against_r.py runs it. It prints the CPU seconds of each stage, once for each repetition.

suppressMessages({library(spatstat.geom); library(glmnet)})
arguments <- commandArgs(trailingOnly = TRUE)
source(arguments[1])
picture <- matrix(readBin(arguments[2], "double", 786 * 1024), 786, 1024, byrow = TRUE)
points <- as.matrix(read.table(arguments[3]))
kappa <- ring_frequencies(112)
n <- nrow(points)
cpu <- function() sum(proc.time()[1:2])

for (repetition in 1:3) {
  start <- cpu()
  Q <- quadscheme(ppp(points[, 1], points[, 2], c(0, 1024), c(0, 786)))
  X <- design_matrix(x.quad(Q), y.quad(Q), picture, kappa)
  w <- w.quad(Q) / (1024 * 786)
  y <- is.data(Q) / w
  prepared <- cpu()
  ridge <- glmnet(X, y, "poisson", weights = w, alpha = 0, standardize = FALSE)
  pilot <- as.numeric(coef(ridge, s = 0.1 * n))[-1]
  piloted <- cpu()
  glmnet.control(fdev = 0)  # all 100 values
  lasso <- glmnet(X, y, "poisson", weights = w, penalty.factor = 1 / abs(pilot), standardize = FALSE)
  glmnet.control(factory = TRUE)
  pathed <- cpu()
  # The whole fit may let glmnet end its path early, as it does by default.
  short <- glmnet(X, y, "poisson", weights = w, penalty.factor = 1 / abs(pilot), standardize = FALSE)
  best <- which.min(deviance(short) + short$df * log(n))
  cat(prepared - start, piloted - prepared, pathed - piloted, cpu() - pathed, short$df[best], length(lasso$lambda), "\n")
}
