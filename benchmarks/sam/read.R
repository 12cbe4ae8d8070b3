# From a folder of Lowestoft files and model.cfg to a TMB object of sam.cpp. It shares nothing with
# the product's readers, so that it checks them too.
suppressMessages(library(TMB))

# Compile sam.cpp under build/, unless that has been done, and load it.
load_model <- function(here) {
  source_file <- file.path(here, "sam.cpp")
  folder <- file.path(here, "..", "..", "build", paste0("tmb-", tools::md5sum(source_file)))
  dir.create(folder, showWarnings = FALSE, recursive = TRUE)
  file.copy(source_file, folder)
  old <- setwd(folder); on.exit(setwd(old))
  if (!file.exists(dynlib("sam"))) {
    spent <- system.time(compile("sam.cpp", flags = "-O2", framework = "TMBad", safebounds = FALSE))
    writeLines(format(sum(spent[c("user.child", "sys.child")])), "seconds.txt")
  }
  dyn.load(dynlib("sam"))
  invisible(as.numeric(readLines("seconds.txt")))
}

words <- function(path) {
  lines <- trimws(sub("#.*", "", readLines(path, warn = FALSE)))
  strsplit(lines[nzchar(lines)], "[[:space:]]+")
}
numbers <- function(rows, width) {
  do.call(rbind, lapply(rows, function(row) as.numeric(sub("NA", "-1", row[seq_len(width)]))))
}
span <- function(row) as.integer(row[1]):as.integer(row[2])

read_table <- function(path) {
  rows <- words(path); years <- span(rows[[3]]); ages <- span(rows[[4]])
  code <- as.integer(rows[[5]][1])
  given <- numbers(rows[5 + seq_len(if (code %in% c(1, 5)) length(years) else 1)],
                   if (code < 3) length(ages) else 1)
  list(years = years, ages = ages, type = 0, time = 0,
       values = matrix(given, length(years), length(ages), byrow = code == 2))
}

read_surveys <- function(path, type = 2) {
  rows <- words(path)[-(1:2)]; surveys <- list()
  while (length(rows)) {
    years <- span(rows[[2]]); ages <- span(rows[[4]])
    given <- numbers(rows[4 + seq_along(years)], length(ages) + 1)
    surveys <- c(surveys, list(list(
      years = years, ages = ages, type = if (ages[1] < 0) 3 else type,
      time = mean(as.numeric(rows[[3]][3:4])), values = given[, -1, drop = FALSE] / given[, 1])))
    rows <- rows[-seq_len(4 + length(years))]
  }
  surveys
}

# Each key as a matrix, with -1 for NA.
read_configuration <- function(path) {
  rows <- words(path); is_name <- vapply(rows, function(row) startsWith(row[1], "$"), NA)
  lapply(setNames(split(rows, cumsum(is_name)), substring(unlist(rows[is_name]), 2)), function(key) {
    if (length(key) == 1) return(matrix(0, 0, 0))
    cells <- do.call(rbind, key[-1])
    if (any(grepl('"', cells))) return(gsub('"', "", cells))
    cells[cells == "NA"] <- "-1"
    array(as.numeric(cells), dim(cells))
  })
}

# `inputs` is how the paths of the Lowestoft files begin.
read_stock <- function(folder, inputs = paste0(folder, "/")) {
  path <- function(name) paste0(inputs, name, ".dat")
  catches <- sort(Sys.glob(path("cn*")))
  tags <- substring(sub("[.]dat$", "", catches), nchar(inputs) + 3)
  table <- function(name, tag = "") {
    found <- Filter(file.exists, path(paste0(name, c(tag, ""))))
    if (length(found)) read_table(found[1])
  }
  larvae <- file.path(folder, "larvae.dat"); weights <- file.path(folder, "weights.csv")
  list(conf = read_configuration(file.path(folder, "model.cfg")),
       fleets = c(lapply(catches, read_table), read_surveys(path("survey")),
                  if (file.exists(larvae)) read_surveys(larvae, 6)),
       biology = sapply(c("nm", "sw", "mo", "pf", "pm"), table, simplify = FALSE),
       by_fleet = sapply(c("cw", "lw", "lf"), function(x) lapply(tags, table, name = x),
                         simplify = FALSE),
       weights = if (file.exists(weights)) read.csv(weights))
}

# The data of sam.cpp, and in `start` the parameters that SAM would begin from.
prepare <- function(stock) {
  conf <- stock$conf; fleets <- stock$fleets; ages <- conf$minAge[1]:conf$maxAge[1]
  type <- sapply(fleets, `[[`, "type")
  rows <- do.call(rbind, Map(function(fleet, f) {
    cells <- data.frame(expand.grid(year = fleet$years, age = fleet$ages), fleet = f,
                        value = c(fleet$values))
    # SAM drops the catches of ages without F.
    if (fleet$type == 0) cells[conf$keyLogFsta[f, cells$age - ages[1] + 1] >= 0, ] else cells
  }, fleets, seq_along(fleets)))
  rows <- rows[order(rows$year, rows$fleet, rows$age), ]
  years <- min(rows$year):max(rows$year)
  cell <- paste(rows$fleet, rows$year, rows$age)
  look_up <- function(table, default) {
    found <- if (NROW(table)) table[match(cell, paste(table[, 1], table[, 2], table[, 3])), 4]
    if (is.null(found)) rep(default, length(cell)) else ifelse(is.na(found), default, found)
  }
  absent <- is.na(rows$value) | rows$value <= 0
  opens <- which(!duplicated(rows[c("year", "fleet")]))
  at_age <- function(table) {
    table$values[pmin(years - table$years[1] + 1, length(table$years)),
                 pmin(pmax(ages - table$ages[1] + 1, 1), length(table$ages))]
  }
  by_fleet <- function(name, default) {
    if (is.null(stock$by_fleet[[name]][[1]])) default
    else simplify2array(lapply(stock$by_fleet[[name]], at_age))
  }
  catch_weight <- by_fleet("cw")
  scale <- matrix(-1, length(years), length(ages))
  if (conf$noScaledYears[1]) scale[match(conf$keyScaledYears, years), ] <- conf$keyParScaledYA
  offset <- ifelse(type <= 2, ages[1], 0)
  youngest <- c(tapply(rows$age, rows$fleet, min)) - offset
  oldest <- c(tapply(rows$age, rows$fleet, max)) - offset

  data <- c(
    conf[c("keyLogFsta", "keyLogFpar", "keyQpow", "keyVarF", "keyVarObs", "keyCorObs")],
    sapply(c("minAge", "maxAgePlusGroup", "corFlag", "keyVarLogN", "keyVarLogP", "fbarRange",
             "stockRecruitmentModelCode", "keyBiomassTreat", "fracMixF", "fracMixObs"),
           function(name) as.numeric(conf[[name]]), simplify = FALSE),
    setNames(lapply(stock$biology, at_age), c("natMor", "stockWeight", "mature", "propF", "propM")),
    list(logobs = log(ifelse(absent, 1, rows$value)),
         weight = look_up(stock$weights[c("fleet", "year", "age", "weight")], 0),
         extraKey = look_up(conf$keyXtraSd, -1), missingKey = ifelse(absent, cumsum(absent) - 1, -1),
         groups = cbind(rows$year[opens] - years[1], rows$fleet[opens] - 1, opens - 1),
         fleetType = type, youngest = youngest, oldest = oldest,
         sampleTime = sapply(fleets, `[[`, "time"), catchWeight = catch_weight,
         landedWeight = by_fleet("lw", catch_weight) * by_fleet("lf", 1), scaleKey = scale,
         recruitPeriod = sapply(years, function(year) sum(year > conf$constRecBreaks)),
         obsCorStruct = match(conf$obsCorStruct, c("ID", "AR", "US")) - 1,
         fixVarToWeight = rep_len(conf$fixVarToWeight, length(fleets)),
         fracMixN = rep_len(conf$fracMixN, length(ages))))

  each <- function(keys, value) rep(value, max(-1, keys) + 1)
  width <- oldest - youngest + 1; code <- data$stockRecruitmentModelCode
  larval_years <- if (any(type == 6)) diff(range(rows$year[type[rows$fleet] == 6])) + 1 else 0
  start <- list(
    logFpar = each(conf$keyLogFpar, -5), logQpow = each(conf$keyQpow, 0),
    logSdLogFsta = each(conf$keyVarF, -0.7), logSdLogN = each(conf$keyVarLogN, -0.35),
    logSdLogP = each(conf$keyVarLogP, -0.35), logSdLogObs = each(conf$keyVarObs, -0.35),
    transfIRARdist = each(conf$keyCorObs, 0.05),
    sigmaObsParUS = numeric(sum((data$obsCorStruct == 2) * width * (width - 1) / 2)),
    rec_pars = numeric(if (code == 3) length(conf$constRecBreaks) + 1 else 2 * (code != 0)),
    itrans_rho = rep(0.5, sum(conf$corFlag != 0)), rhop = rep(0.5, any(type == 6)),
    logScale = each(scale, 0), logAlphaSCB = numeric(sum(width[type == 6] - 1)),
    logXtraSd = each(data$extraKey, 0),
    logF = matrix(0, max(conf$keyLogFsta) + 1, length(years)),
    logN = matrix(0, length(ages), length(years)),
    logP = matrix(0, length(conf$keyVarLogP), larval_years), missing = numeric(sum(absent)))
  list(data = data, start = start, years = years, ages = ages)
}

RANDOM <- c("logF", "logN", "logP", "missing")

# `given` has a parameter's name, index and estimate in each row. An `sd` of 0 holds it there.
make_object <- function(model, given = NULL) {
  start <- model$start; map <- list()
  for (name in unique(given$name)) {
    rows <- given[given$name == name, ]
    start[[name]][rows$index + 1] <- rows$estimate
    map[[name]] <- factor(replace(seq_along(start[[name]]), rows$index[rows$sd %in% 0] + 1, NA))
  }
  MakeADFun(model$data, start, map = map, random = RANDOM, DLL = "sam", silent = TRUE)
}
