# Coefficients from glmnet on gazeconv's objective. Run it in this folder: Rscript glmnet.R
#
# glmnet minimises mean(mu - y * log(mu)) + lambda * sum(f * penalty), with f scaled to a mean of 1. Grid
# nodes carry the integral (y = 0, offset log(area)), and the points the sum (y = 1, offset so low that mu is 0).

suppressMessages(library(glmnet))
source("simulated.R")
glmnet.control(fdev = 0, devmax = 1, mxitnr = 100)
set.seed(1)

picture <- simulated_picture()
points <- simulated_points(400, picture)
corners <- rbind(c(0, 0), c(WIDTH, HEIGHT), c(0, 31.5), c(WIDTH, 10), c(40.25, 0), c(12, HEIGHT))
points <- rbind(points, points[1:20, ], points[1:3, ], corners)
n <- nrow(points)

kappa <- ring_frequencies(24)
side <- 64
nodes <- expand.grid(x = (1:side - 0.5) / side * WIDTH, y = (1:side - 0.5) / side * HEIGHT)
X <- design_matrix(c(points[, 1], nodes$x), c(points[, 2], nodes$y), picture, kappa)
offsets <- c(rep(-30, n), rep(-2 * log(side), side^2))
response <- c(rep(1, n), rep(0, side^2))

solve_at <- function(lambda, alpha, w = rep(1, ncol(X))) {
  scaled <- c(lambda + 0.6^(0:18), lambda) * n * mean(w) / nrow(X)  # glmnet needs a path to get there
  fit <- glmnet(X, response, "poisson", offset = offsets, alpha = alpha, lambda = scaled, penalty.factor = w,
                standardize = FALSE, thresh = 1e-14, maxit = 3e5)
  list(lam = lambda, intercept = unname(fit$a0[20]), coef = as.numeric(fit$beta[, 20]))
}

pilot <- solve_at(0.1, 0)
w <- 1 / abs(pilot$coef)
case <- function(penalty, adaptive, fit) c(list(penalty = penalty, adaptive = adaptive), fit)
save_values(list(points = points, n_frequencies = 24, fits = list(
  case("ridge", FALSE, pilot),
  case("ridge", TRUE, solve_at(0.02, 0, w)),
  case("lasso", FALSE, solve_at(0.05, 1)),
  case("lasso", TRUE, solve_at(0.02, 1, w)),
  case("lasso", TRUE, solve_at(0.002, 1, w)),
  case("elastic_net", TRUE, solve_at(0.01, 0.5, w)),
  case("none", FALSE, solve_at(0, 0))
)), "glmnet.json")
