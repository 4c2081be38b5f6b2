# glmnet's side of rivals.py. Arguments: folder, share of the lasso, tolerance, most CPU seconds.

suppressMessages(library(glmnet))
arguments <- commandArgs(trailingOnly = TRUE)
numbers <- function(name) {
  file <- file.path(arguments[1], name)
  readBin(file, "double", file.size(file) / 8)
}
penalties <- numbers("penalties")
table <- matrix(numbers("table"), ncol = length(penalties) + 2)
X <- table[, -(1:2)]
cpu <- function() sum(proc.time()[1:2])
system2("prlimit", c("--pid", Sys.getpid(), paste0("--cpu=", ceiling(cpu()) + as.integer(arguments[4]))))

start <- cpu()
fit <- glmnet(  # which rescales the penalty's weights to a mean of 1
  X, table[, 2], "poisson", weights = table[, 1], alpha = as.numeric(arguments[2]), penalty.factor = penalties,
  lambda = numbers("lambdas") * mean(penalties), standardize = FALSE, thresh = as.numeric(arguments[3]), maxit = 1e8
)
cat(cpu() - start, "\n")
writeBin(as.numeric(as.matrix(fit$beta)), file.path(arguments[1], "coefs"))
