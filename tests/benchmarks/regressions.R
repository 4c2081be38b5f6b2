# Prints glmer's CPU seconds, then the estimate and p of each term's interaction with the map.
suppressMessages(library(lme4))
grid <- read.csv(commandArgs(TRUE)[1])
grid$age <- (grid$age - mean(grid$age)) / 10
seconds <- system.time(fit <- suppressMessages(glmer(
  fixated ~ centre + z * (age + group * task + kind) + (1 + z | subject) + (1 + z | image),
  grid, binomial, control = glmerControl(optimizer = "bobyqa", calc.derivs = FALSE)
)))[["user.self"]]
terms <- c("z:age", "z:groupb", "z:taskb", "z:kindb", "z:groupb:taskb")
cat(seconds, t(coef(summary(fit))[terms, c(1, 4)]))
