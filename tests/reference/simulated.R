# The simulated data that both reference scripts use. The tests rebuild the picture from the same formula.

WIDTH <- 96
HEIGHT <- 64

# picture[i, j] covers [j - 1, j) x [i - 1, i), with y running down.
simulated_picture <- function() {
  outer(0:(HEIGHT - 1), 0:(WIDTH - 1), function(i, j) {
    0.2 + exp(-((j - 30)^2 + (i - 20)^2) / 120) + 0.7 * exp(-((j - 70)^2 / 200 + (i - 45)^2 / 60)) +
      0.3 * ((7 * i * i + 13 * j + 3 * i * j) %% 31) / 31
  })
}

ring_frequencies <- function(count) {
  found <- NULL
  for (r in 1:10) {
    found <- rbind(found, cbind(r, 0:r), cbind((r - 1):-r, r))
    if (r > 1) found <- rbind(found, cbind(-r, (r - 1):1))
  }
  unname(found[1:count, ])
}

# The standardised design at (x, y) in pixels: cosine terms, then sine terms.
design_matrix <- function(x, y, picture, kappa) {
  height <- nrow(picture)
  width <- ncol(picture)
  transform <- fft(picture)[cbind(kappa[, 2] %% height + 1, kappa[, 1] %% width + 1)]
  phase <- Arg(transform) - pi * (kappa[, 1] / width + kappa[, 2] / height)  # pixel centres, not corners
  theta <- sweep(2 * pi * cbind(x / width, y / height) %*% t(kappa), 2, phase, "+")
  sqrt(2) * cbind(cos(theta), -sin(theta))
}

# n points by rejection, under the paper's asymmetric scenario (b), to a thousandth of a pixel.
simulated_points <- function(n, picture) {
  kappa <- ring_frequencies(12)
  psi <- c(rep(0.3, 12), 0.15 * kappa[, 2])
  x <- runif(200 * n, 0, ncol(picture))
  y <- runif(200 * n, 0, nrow(picture))
  eta <- drop(design_matrix(x, y, picture, kappa) %*% psi)
  round(unname(cbind(x, y)[runif(length(x)) < exp(eta - max(eta)), ][1:n, ]), 3)
}

save_values <- function(values, name) {
  values$versions <- sapply(c("base", "glmnet", "spatstat.explore", "spatstat.model"),
                            function(p) as.character(packageVersion(p)), simplify = FALSE)
  jsonlite::write_json(values, name, digits = I(10), auto_unbox = TRUE)
}
