# Rscript samples.R PUBLIC   Compare sam.cpp with the fits by SAM itself in PUBLIC/sam-fits.
here <- dirname(sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE)))
source(file.path(here, "read.R"))
load_model(here)

public <- commandArgs(TRUE)[1]
for (file in list.files(file.path(public, "sam-fits"), "^fit.json$", recursive = TRUE, full.names = TRUE)) {
  folder <- dirname(file)
  inputs <- switch(basename(folder), with_larvae = paste0(dirname(folder), "/"),
                   herring_us_atlantic = file.path(public, "lowestoft/herring_us_atlantic/USAtHERRING_"),
                   paste0(folder, "/"))
  stored <- function(key) {
    as.numeric(sub(".*: (.*),", "\\1", grep(sprintf('"%s"', key), readLines(file), value = TRUE)))
  }
  model <- prepare(read_stock(folder, inputs))
  model$start$logN[] <- log(t(read.csv(file.path(folder, "n_at_age.csv"))[-1]))
  f <- log(t(read.csv(file.path(folder, "f_at_age.csv"))[-1]))
  model$start$logF[] <- f[match(seq_len(nrow(model$start$logF)) - 1, model$data$keyLogFsta[1, ]), ]
  # A mixture has a second mode far out, so a missing value starts at the observations' mean.
  model$start$missing[] <- mean(model$data$logobs)
  given <- read.csv(file.path(folder, "parameters.csv"))
  object <- make_object(model, given)
  gaps <- c(object$fn(object$par) - stored("nll"),
            object$fn(object$par + 0.05) - stored("nll_at_estimates_plus_0.05"),
            max(abs(object$gr(object$par + 0.05) - given$gradient_at_plus_0.05[!given$sd %in% 0])))
  cat(sprintf("%-26s objective %8.1e   at the estimates + 0.05: %8.1e, gradient %7.1e\n",
              basename(folder), gaps[1], gaps[2], gaps[3]))
  if (!all(abs(gaps) < 1e-5)) stop(folder, " differs from SAM.")
}
