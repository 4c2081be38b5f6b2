# The baselines, standard errors and K function from spatstat. Run it in this folder: Rscript spatstat.R
#
# spatstat's y runs up and ours down. Row i of the picture is at y = i - 0.5 in both, so nothing is flipped.
# A point takes the value of its pixel, so spatstat is told not to interpolate between pixels.

suppressMessages(library(spatstat))
source("simulated.R")
set.seed(2)

picture <- simulated_picture()
window <- owin(c(0, WIDTH), c(0, HEIGHT))
Z <- im(picture, xrange = window$xrange, yrange = window$yrange)

as_pattern <- function(points) ppp(points[, 1], points[, 2], window = window, check = FALSE)

# The pixels' centres, and with them a quadrature in which the data carry no weight.
centres <- expand.grid(x = 1:WIDTH - 0.5, y = 1:HEIGHT - 0.5)
fine_quadrature <- function(X) quad(X, as_pattern(as.matrix(centres)), c(rep(1e-6, npoints(X)), rep(1, nrow(centres))))

baselines <- function(points) {
  X <- as_pattern(points)
  loglinear <- ppm(fine_quadrature(X) ~ Z)
  ratio <- rhohat(X, Z, method = "ratio", jitter = FALSE, interpolate = FALSE, dimyx = dim(Z))
  bandwidth <- as.numeric(bw.CvL(X))
  kernel <- density(X, sigma = bandwidth, edge = TRUE, dimyx = dim(Z))
  maps <- list(covariate = Z, loglinear = exp(coef(loglinear)[2] * Z), rhohat = predict(ratio), kde = kernel)
  list(points = points, slope = unname(coef(loglinear)[2]), bandwidth = bandwidth,
       slope_on_default_quadrature = unname(coef(ppm(X ~ Z))[2]),
       auc = lapply(maps, function(map) as.numeric(auc(X, map, interpolate = FALSE, jitter = FALSE))),
       kde_row_20 = kernel$v[20, ], rhohat_row_20 = maps$rhohat$v[20, ])
}

drawn <- function(n, log_intensity) {
  X <- rpoint(n, exp(log_intensity))
  round(cbind(X$x, X$y), 3)
}
waves <- simulated_points(500, picture)
clustered <- rThomas(25 / area(window), 4, 3 + 10 * Z, win = window, algorithm = "naive")

kappa <- ring_frequencies(12)
X <- as_pattern(waves)
Q <- fine_quadrature(X)
design <- as.data.frame(design_matrix(x.quad(Q), y.quad(Q), picture, kappa))
unpenalised <- ppm(Q, reformulate(names(design)), covariates = design)

intensities <- 0.05 + waves[, 1] / 1000
K <- Kinhom(X, lambda = intensities, r = seq(0, 8, by = 0.5), correction = "translate", renormalise = FALSE)

save_values(list(
  baselines = list(baselines(drawn(300, 2.5 * Z)), baselines(drawn(80, 4 * Z)), baselines(waves),
                   baselines(round(cbind(clustered$x, clustered$y), 3))),
  unpenalised = list(points = waves, coef = unname(coef(unpenalised)[-1]),
                     std_error = unname(sqrt(diag(vcov(unpenalised)))[-1])),
  k_function = list(radii = K$r[-1], intensities = intensities, values = K$trans[-1])
), "spatstat.json")
