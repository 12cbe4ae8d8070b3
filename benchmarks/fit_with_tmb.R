# Fit each data set in fits.txt with TMB in two ways, and write tmb.csv. Run in the folder of both.
# Only the searches are timed: not compiling, not taping, and not working out the whitening.
suppressMessages(library(TMB))
invisible(compile("catch_at_age.cpp", flags = "-O3 -march=native", framework = "TMBad",
                  safebounds = FALSE))
dyn.load(dynlib("catch_at_age"))
source("searches.R")

# A line is: data set, role, name, dimensions, and the values in column-major order.
lines <- read.table("fits.txt", sep = ";", colClasses = "character")
numbers <- function(text) scan(text = text, quiet = TRUE)
as_list <- function(rows) {
  values <- Map(function(shape, text) {
    if (length(numbers(shape)) > 1) array(numbers(text), numbers(shape)) else numbers(text)
  }, rows$V4, rows$V5)
  setNames(values, rows$V3)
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
