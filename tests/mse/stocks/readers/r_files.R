# Rscript r_files.R FOLDER   Save one object in each of R's forms, with data on both sides of code.
folder <- commandArgs(TRUE)[1]
setClass("Survey", representation(index = "array", name = "character", method = "function"))
tape <- local({
  data <- list(years = 3)
  itself <- environment()
  delayedAssign("later", stop("a promise was run"))
  makeActiveBinding("active", function() 1, itself)
  long <- function(x) NULL
  body(long) <- Reduce(function(a, b) call("+", a, b), 1:600)
  compiled <- compiler::cmpfun(function(x, ...) {
    inner <- function(y = c(1, 2)) switch(y, a = x ~ y, for (i in 1:2) if (i) next)
    structure(quote(f(x)), class = "call")
  })
  list(fn = compiled, env = itself, pointer = stats:::C_cor)
})
plain <- new.env(hash = FALSE); plain$value <- 7
fit <- list(
  matrix = matrix(c(1.5, NA, Inf, -2, 1e-300, NaN), 2, dimnames = list(c("a", "b"), NULL)),
  code = list(tape, stats::nlminb, sum, `if`, y ~ x, expression(a + b), quote(x), globalenv(),
              asNamespace("stats"), emptyenv(), 1i, as.raw(0:9), new("externalptr")),
  env = tape$env, plain = plain,
  sequence = 3:7, real_sequence = as.numeric(2:4), deferred = as.character(1991:1993),
  wrapped = sort(c(3, 1, 2)), flags = c(TRUE, NA, FALSE), factor = factor(c("AR", NA, "ID")),
  words = c("two words\n\\", "", NA, "\u00e5", iconv("\u00e9", "UTF-8", "latin1")),
  frame = data.frame(year = 1:2, value = c(0.5, 2)),
  s4 = new("Survey", index = array(1:8, c(2, 2, 2)), name = "echo", method = tape$fn),
  last = 42)
path <- function(name) file.path(folder, name)
for (version in 2:3) {
  for (packing in c("gzip", "bzip2", "xz")) {
    save(fit, file = path(paste0(packing, version, ".RData")), compress = packing, version = version)
  }
  saveRDS(fit, path(paste0("plain", version, ".rds")), compress = FALSE, version = version)
  saveRDS(fit, path(paste0("ascii", version, ".rds")), ascii = TRUE, version = version)
  save(fit, file = path(paste0("hex", version, ".rda")), ascii = NA, version = version)
}
writeBin(serialize(fit, NULL, xdr = FALSE), path("native.rds"))
dput(fit[c("matrix", "sequence", "flags", "factor", "frame", "last")], path("text.rdat"))

# For the fuzzing, without the long functions.
small <- c(fit[-(2:3)], list(compiler::cmpfun(eval(quote(function(x) if (x) g(x, 1)), baseenv()))))
small$s4@method <- sum
saveRDS(small, path("small.bin"), compress = FALSE)
saveRDS(small, path("small.txt"), ascii = TRUE, compress = FALSE)
saveRDS(Reduce(function(a, b) list(a), 1:200, 0), path("deep.bin"))
saveRDS(list(1:2e9, 5), path("long.bin"))

# The samples of the second argument as their users have them, with a model's code in each.
if (length(samples <- commandArgs(TRUE)[-1])) {
  fit <- get(load(samples[1])); fit$obj <- tape
  other <- readRDS(samples[2]); tape$env$data <- other$input$data
  other <- c(tape, other[names(other) != "input"])
  save(fit, plain, file = path("sam.Rdata")); saveRDS(other, path("wham.RDS"))
  fits <- list(base = fit, peels = list(fit, fit))
  save(fits, other, file = path("several.rda"))
}
