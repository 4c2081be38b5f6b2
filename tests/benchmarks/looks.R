# Each outcome by task, with subjects and pairs of pictures as random. Usage: Rscript looks.R FOLDER
suppressMessages({ library(lme4); library(survival); library(sandwich) })
folder <- commandArgs(TRUE)[1]
trials <- read.csv(file.path(folder, "trials.csv"))
fixations <- read.csv(file.path(folder, "fixations.csv"))
say <- function(what, estimate, error) cat(sprintf("%-44s %7.3f  z = %6.2f\n", what, estimate, estimate / error))
mixed <- function(what, fit, term = "tasksearch") say(what, fixef(fit)[term], sqrt(vcov(fit)[term, term]))

for (name in unique(trials$region)) {
  own <- subset(trials, region == name & area_share > 0)
  mixed(paste(name, "dwell_share, lmer"), lmer(dwell_share ~ task + (1 | subject) + (task | pair), own))
  mixed(paste(name, "first_fixation, glmer"), glmer(first_fixation ~ task + (1 | subject) + (task | pair), own, binomial))
  own$time <- with(own, Surv(ifelse(is.na(first_look_ms), viewing_ms, first_look_ms), !is.na(first_look_ms)))
  cox <- coxph(time ~ task, own, cluster = pair)
  say(paste(name, "first_look, coxph (hazard)"), coef(cox), sqrt(vcov(cox)))
  aft <- survreg(time ~ task + strata(task), own, dist = "lognormal", cluster = pair)
  say(paste(name, "first_look, survreg"), coef(aft)[2], sqrt(vcov(aft)[2, 2]))
}
mixed("duration, lmer of logs", lmer(log(duration_ms) ~ task + (1 | subject) + (task | pair), fixations))
mixed("amplitude, lmer of logs", lmer(log(amplitude_px) ~ task + (1 | subject) + (task | pair), subset(fixations, amplitude_px > 0)))
fit <- lmer(log(duration_ms) ~ task * (person + target) + (person + target || subject) + (task * (person + target) || pair),
            transform(fixations, task = as.numeric(task == "search")))
for (term in c("person", "task:person", "target", "task:target")) mixed(paste("duration:", term), fit, term)
