# What the benchmarks against TMB share.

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
