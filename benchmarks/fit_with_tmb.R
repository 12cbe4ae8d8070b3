# Fit each data set in fits.txt with TMB in two ways, and write tmb.csv. Run in the folder of both.
# Only the searches are timed: not compiling, not taping, and not working out the whitening.
suppressMessages(library(TMB))
invisible(compile("catch_at_age.cpp", flags = "-O3 -march=native", framework = "TMBad",
                  safebounds = FALSE))
dyn.load(dynlib("catch_at_age"))

# A line is: data set, role, name, dimensions, and the values in column-major order.
lines <- read.table("fits.txt", sep = ";", colClasses = "character")
numbers <- function(text) scan(text = text, quiet = TRUE)
as_list <- function(rows) {
  values <- Map(function(shape, text) {
    if (length(numbers(shape)) > 1) array(numbers(text), numbers(shape)) else numbers(text)
  }, rows$V4, rows$V5)
  setNames(values, rows$V3)
}

# The result of f(), and the mean CPU time of so many calls. The clock ticks in milliseconds.
timed <- function(calls, f) {
  now <- function() sum(proc.time()[c("user.self", "sys.self")])
  began <- now()
  for (i in seq_len(calls)) result <- f()
  list(result = result, seconds = (now() - began) / calls)
}

# L-BFGS in whitened parameters, with our memory, longest step and rule for stopping.
options(matprod = "blas")
lbfgs <- function(start, fn, gr, whitening, tolerance, memory, longest_step) {
  x <- start; value <- fn(x); gradient <- drop(gr(x) %*% whitening)
  steps <- changes <- list(); weights <- c(); evaluations <- 1; longest <- longest_step
  while (sqrt(sum(gradient^2)) >= tolerance && evaluations < 600) {
    q <- gradient; kept <- length(steps); a <- numeric(kept)
    for (i in rev(seq_len(kept))) {
      a[i] <- weights[i] * sum(steps[[i]] * q); q <- q - a[i] * changes[[i]]
    }
    for (i in seq_len(kept)) q <- q + (a[i] - weights[i] * sum(changes[[i]] * q)) * steps[[i]]
    step <- -q * min(1, longest / sqrt(sum(q^2)))
    trial <- x + drop(whitening %*% step)
    trial_value <- fn(trial); trial_gradient <- drop(gr(trial) %*% whitening)
    evaluations <- evaluations + 1
    change <- trial_gradient - gradient; curvature <- sum(step * change)
    if (is.finite(curvature) && curvature > 0) {
      stay <- seq_len(kept) > kept + 1 - memory
      steps <- c(steps[stay], list(step)); changes <- c(changes[stay], list(change))
      weights <- c(weights[stay], 1 / curvature)
    }
    enough <- value + 1e-4 * sum(gradient * step) + 1e-14 * abs(value)
    if (is.finite(trial_value) && trial_value <= enough) {
      x <- trial; value <- trial_value; gradient <- trial_gradient; longest <- longest_step
    } else longest <- sqrt(sum(step^2)) / 2
  }
  list(par = x, evaluations = evaluations)
}

# The tape's value (order 0) or gradient (order 1), without the R code that TMB wraps it in.
# A gradient follows a value at the same point, so it needs no forward sweep.
evaluator <- getNativeSymbolInfo("EvalADFunObject", "catch_at_age")
bare <- function(object, order) {
  tape <- object$env$ADFun$ptr
  control <- list(order = order, hessiancols = integer(0), hessianrows = integer(0),
                  sparsitypattern = 0L, rangecomponent = 1L, rangeweight = if (order) 1,
                  dumpstack = 0L, doforward = 1L - order, set_tail = 0L, keepx = integer(0),
                  keepy = integer(0), data_changed = 0L)
  function(x) .Call(evaluator, tape, x, control)
}

model <- as_list(lines[lines$V2 == "model", ])
hessians <- as_list(lines[lines$V2 == "hessian", ])  # by the number of years
results <- lapply(setdiff(unique(lines$V1), "all"), function(name) {
  data <- as_list(lines[lines$V1 == name & lines$V2 == "data", ])
  start <- as_list(lines[lines$V1 == name & lines$V2 == "start", ])
  years <- ncol(start$log_f)
  open <- data$precision[seq_len(nrow(start$log_f)), seq_len(years)] > 0
  map <- list(log_f = factor(ifelse(open, seq_along(open), NA)))
  if (model$centred) {
    map$mean_deviation <- factor(NA); start$mean_deviation <- 0
  }
  object <- MakeADFun(c(model, data), start, map = map, DLL = "catch_at_age", silent = TRUE)
  ssb <- function(x) tail(object$report(x)$ssb, 1)

  hessian <- hessians[[as.character(years)]]
  free <- c(rep(TRUE, years), open, rep(TRUE, nrow(hessian) - years - length(open) - 1),
            !model$centred)
  whitening <- t(chol(solve(hessian[free, free])))
  x <- unname(object$par); fn <- bare(object, 0L); gr <- bare(object, 1L)

  limits <- list(iter.max = 2000, eval.max = 4000)
  plain <- timed(1, function() nlminb(object$par, object$fn, object$gr, control = limits))
  search <- function() lbfgs(x, fn, gr, whitening, model$tolerance, model$memory, model$longest_step)
  search()  # so that R has compiled it
  white <- timed(4, search)
  ends <- list(x, white$result$par)  # in turn, since TMB skips what has not changed
  sweeps <- timed(10, function() for (end in ends) { fn(end); gr(end) })
  data.frame(seconds = plain$seconds, iterations = plain$result$iterations,
             objective = plain$result$objective, ssb = ssb(plain$result$par),
             whitened_seconds = white$seconds, whitened_evaluations = white$result$evaluations,
             whitened_ssb = ssb(white$result$par), gradient_seconds = sweeps$seconds / 2)
})
write.csv(do.call(rbind, results), "tmb.csv", row.names = FALSE)
