# Rscript fit.R FOLDER...   Fit each stock, and write the results beside its inputs.
# Its parameters.csv says which parameters are held, and where the others start.
here <- dirname(sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE)))
source(file.path(here, "read.R"))
load_model(here)

fit <- function(folder) {
  model <- prepare(read_stock(folder))
  given <- read.csv(file.path(folder, "parameters.csv"))
  model$start$logN[] <- 10; model$start$logF[] <- -1.5
  object <- make_object(model, given)
  best <- nlminb(object$par, object$fn, object$gr, control = list(eval.max = 2000, iter.max = 1000))$par
  hessian <- optimHess(best, object$fn, object$gr)
  for (step in 1:4) best <- best - solve(hessian, c(object$gr(best)))
  objective <- c(object$fn(best)); gradient <- max(abs(object$gr(best)))
  mode <- object$env$last.par
  estimates <- object$env$parList(best, mode)
  f <- object$report(mode)$Z - model$data$natMor
  errors <- sdreport(object, best)
  moved <- c(object$fn(best + 0.05)); slopes <- c(object$gr(best + 0.05))

  write <- function(table, name) {
    write.csv(signif_all(table), file.path(folder, name), row.names = FALSE, quote = FALSE)
  }
  signif_all <- function(table) {
    table[] <- lapply(table, function(x) if (is.double(x)) signif(x, 11) else x); table
  }
  fixed <- estimates[setdiff(names(model$start), RANDOM)]
  table <- data.frame(name = rep(names(fixed), lengths(fixed)), index = sequence(lengths(fixed)) - 1,
                      estimate = unlist(fixed), sd = 0, gradient_at_plus_0.05 = NA)
  free <- !paste(table$name, table$index) %in% paste(given$name, given$index)[given$sd %in% 0]
  table$sd[free] <- signif(sqrt(diag(errors$cov.fixed)), 6)
  table$gradient_at_plus_0.05[free] <- slopes
  write(table, "parameters.csv")
  series <- data.frame(year = model$years)
  for (name in c("ssb", "fbar", "recruits")) {
    at <- names(errors$value) == c(ssb = "logssb", fbar = "logfbar", recruits = "logR")[name]
    series[paste0(name, c("", "_low", "_high"))] <-
      signif(exp(errors$value[at] + outer(errors$sd[at], c(0, -2, 2))), 8)
  }
  write(series, "series.csv")
  by_age <- function(x) setNames(data.frame(model$years, signif(x, 8)), c("year", model$ages))
  write(by_age(exp(t(estimates$logN))), "n_at_age.csv")
  write(by_age(f), "f_at_age.csv")
  figures <- c(nll = objective, joint_nll_at_mode = object$env$f(mode), fixed_effects = length(best),
               random_effects = length(mode) - length(best),
               missing_observations = length(estimates$missing), max_gradient = signif(gradient, 2),
               nll_at_estimates_plus_0.05 = moved)
  writeLines(c("{", paste(sprintf('  "%s": %.12g', names(figures), figures), collapse = ",\n"), "}"),
             file.path(folder, "fit.json"))
  cat(sprintf("%s: objective %.6f, largest gradient %.1g, largest standard error %.2f (%s)\n",
              basename(folder), objective, gradient, max(table$sd), table$name[which.max(table$sd)]))
  if (!(gradient < 1e-6 && errors$pdHess)) stop(folder, " did not converge.")
}

for (folder in commandArgs(TRUE)) fit(folder)
