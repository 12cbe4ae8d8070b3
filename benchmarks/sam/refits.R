# Rscript refits.R STOCK CASES TOLERANCE   Refit each folder in CASES twice, and write tmb.csv there.
# A case has the observations of a refit, its warm start, and the covariance that whitens it.
here <- dirname(sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE)))
source(file.path(here, "read.R"))
source(file.path(here, "..", "searches.R"))
compiling <- load_model(here)
stock <- read_stock(commandArgs(TRUE)[1]); cases <- commandArgs(TRUE)[2]
tolerance <- as.numeric(commandArgs(TRUE)[3])

results <- lapply(list.dirs(cases, recursive = FALSE), function(case) {
  table <- function(name, ...) read.csv(file.path(case, paste0(name, ".csv")), ...)
  seen <- table("observations")
  stock$fleets <- Map(function(fleet, rows) {
    fleet$years <- min(rows$year):max(rows$year)
    fleet$values <- matrix(NA, length(fleet$years), length(fleet$ages))
    fleet$values[cbind(match(rows$year, fleet$years), match(rows$age, fleet$ages))] <- rows$value
    fleet
  }, stock$fleets, split(seen, seen$fleet))
  model <- prepare(stock); states <- t(table("states", header = FALSE))
  model$start$logN[] <- states[seq_along(model$ages), ]
  model$start$logF[] <- states[-seq_along(model$ages), ]
  model$start$missing[] <- mean(model$data$logobs)
  whitening <- t(chol(as.matrix(table("covariance", header = FALSE))))

  # Each search has an object of its own, since TMB starts the states from its best so far.
  taping <- timed(1, function() make_object(model, table("parameters")))
  first <- taping$result; second <- make_object(model, table("parameters"))
  ssb <- function(object, x) { object$fn(x); exp(tail(object$report()$logssb, 1)) }
  limits <- list(iter.max = 2000, eval.max = 4000)
  plain <- timed(1, function() nlminb(first$par, first$fn, first$gr, control = limits))
  white <- timed(1, function() lbfgs(second$par, second$fn, second$gr, whitening, tolerance, 20, 10))
  # As ours does, it ends with a step that it does not check.
  end <- white$result$par
  end <- end - drop(whitening %*% t(second$gr(end) %*% whitening))
  data.frame(case = basename(case), taping_seconds = taping$seconds, seconds = plain$seconds,
             iterations = plain$result$iterations, ssb = ssb(first, plain$result$par),
             whitened_seconds = white$seconds, whitened_evaluations = white$result$evaluations,
             whitened_ssb = ssb(second, end), compile_seconds = compiling)
})
write.csv(do.call(rbind, results), file.path(cases, "tmb.csv"), row.names = FALSE)
