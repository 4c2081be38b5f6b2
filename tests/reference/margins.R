# Cells, contrasts and joint tests from glm, sandwich and emmeans. margins.py simulates the data and runs this.
#
# A trial's pixels that share a value z of the map are one row, with their number in the offset. Each image has
# an intercept for each distinct row of the design. The trial's count is in the offset too, so that how many
# fixations a subject makes is no part of their score.

suppressMessages({library(emmeans); library(splines)})
emm_options(rg.limit = 1e6, msg.interaction = FALSE)
folder <- commandArgs(TRUE)[1]
fixations <- read.csv(file.path(folder, "fixations.csv"), stringsAsFactors = TRUE)
areas <- aggregate(area ~ image + z, cbind(read.csv(file.path(folder, "pixels.csv")), area = 1), sum)
trials <- aggregate(n ~ subject + image + task + group + age, cbind(fixations, n = 1), sum)
counts <- aggregate(count ~ subject + image + z, cbind(fixations, count = 1), sum)
cells <- merge(merge(trials, areas), counts, all.x = TRUE)
cells$count[is.na(cells$count)] <- 0
cells$exposure <- log(cells$n * cells$area)
ages <- sort(unique(fixations$age))
AT <- c(7, 18, 30, 50, 70)

# The slopes of z at every combination of the factors and `at`, with errors by subject and image.
slopes_of <- function(terms, columns, clusters = c("subject", "image")) {
  cells$stratum <- interaction(cells[c("image", columns)], drop = TRUE)
  formula <- as.formula(sprintf("count ~ 0 + stratum + z + z:(%s) + offset(exposure)", terms))
  fit <- glm(formula, poisson, cells, control = glm.control(1e-10))
  stopifnot(fit$converged, !anyNA(coef(fit)))
  covariance <- sandwich::vcovCL(fit, cluster = cells[clusters], type = "HC0")
  function(at = list()) {
    grid <- emtrends(fit, NULL, var = "z", at = c(at, list(stratum = levels(cells$stratum)[1])), data = cells,
                     vcov. = covariance, nesting = NULL)
    grid@levels$.offset. <- NULL  # emtrends 1.8.4 drops it from the grid alone, and then fails
    emmeans(grid, columns)
  }
}

numbers <- function(grid) {
  table <- as.data.frame(summary(grid, infer = FALSE))
  names(table)[names(table) == "z.trend"] <- "estimate"
  table[names(table) != "df"]
}
tests_of <- function(grid) {
  table <- as.data.frame(joint_tests(grid))
  data.frame(term = trimws(table[["model term"]]), df1 = table$df1, F = table$F.ratio)
}

grid <- slopes_of("task * group", c("task", "group"))()
by_task <- emmeans(grid, "task")
factors <- list(
  overall = numbers(emmeans(grid, "1")),
  task = numbers(by_task),
  group = numbers(emmeans(grid, "group")),
  cells = numbers(emmeans(grid, c("group", "task"))),
  pairs = numbers(contrast(by_task, "revpairwise")),
  pairs_within = numbers(contrast(grid, "revpairwise", by = "group")),
  others = numbers(contrast(by_task, "del.eff")),
  others_within = numbers(contrast(grid, "del.eff", by = "group")),
  tests = tests_of(grid),
  one_way = sapply(c("subject", "image"), function(cluster) {
    numbers(emmeans(slopes_of("task * group", c("task", "group"), cluster)(), c("task", "group")))
  }, simplify = FALSE)
)

# Knots are quantiles over the fixations, and not over this model's rows.
knots_of <- function(basis) deparse(unname(attr(basis, "knots")))
curve_terms <- c(
  "bs(age, df=5)" = sprintf("bs(age, knots = %s)", knots_of(bs(fixations$age, df = 5))),
  "ns(age, df=3)" = sprintf("ns(age, knots = %s)", knots_of(ns(fixations$age, df = 3))),
  "poly(age, 2)" = "poly(age, 2)",
  "(age + I(age^2))" = "(age + I(age^2))"
)
curves <- lapply(curve_terms, function(term) {
  slopes <- slopes_of(paste("group *", term), c("group", "age"))
  grid <- slopes(list(age = AT))
  every_age <- slopes(list(age = ages))
  averaged <- emmeans(every_age, "group", weights = as.vector(table(fixations$age)))
  list(
    cells = numbers(emmeans(grid, c("age", "group"))),
    curve = numbers(emmeans(grid, "age")),
    difference = numbers(contrast(grid, "revpairwise", by = "age")),
    averaged = numbers(averaged),
    tests = rbind(tests_of(averaged), subset(tests_of(every_age), term != "group"))
  )
})

# Bases on skewed values, for their spans.
x <- round(2 + 70 * ((1:40) / 40)^2.5, 2)
calls <- c("bs(x)", "bs(x, df=6)", "bs(x, 5)", "bs(x, df=4, degree=2)", "bs(x, degree=1, knots=c(10, 30))",
           "bs(x, knots=20)", "ns(x)", "ns(x, 2)", "ns(x, df=5)", "ns(x, knots=c(10, 30))", "ns(log(x), 3)",
           "poly(x, 3)", "scale(x)")
bases <- sapply(calls, function(call) matrix(eval(str2lang(call)), length(x)), simplify = FALSE)

versions <- sapply(c("base", "sandwich", "emmeans"), function(p) as.character(packageVersion(p)), simplify = FALSE)
jsonlite::write_json(
  list(n_fixations = nrow(fixations), factors = factors, curves = curves, x = x, bases = bases, versions = versions),
  "margins.json", digits = I(7), auto_unbox = TRUE, dataframe = "columns"
)
