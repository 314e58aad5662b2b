# Answers from the R packages mmrm and rbmi, for validation/mixed_models.py.
#
#   Rscript mixed_models.R DATA.csv mmrm FORMULA STRUCTURE DF
#   Rscript mixed_models.R DATA.csv rbmi FORMULA STRATEGY
#
# The data have the columns id, arm, visit and y, a row for every patient and visit, and for rbmi
# the first visit that an event affects in `event`. The first arm is the reference. Each line of
# output is a name and its numbers. With TIMING set, only the usual analysis is run, at R's defaults.

words <- commandArgs(trailingOnly = TRUE)
d <- read.csv(words[1], stringsAsFactors = TRUE)
d[c("id", "arm", "visit")] <- lapply(d[c("id", "arm", "visit")], factor)
arms <- levels(d$arm)
visits <- levels(d$visit)
last <- tail(visits, 1)
is_timed <- nzchar(Sys.getenv("TIMING"))
say <- function(name, values) cat(name, format(as.numeric(unlist(values)), digits = 15), "\n")
# R's default tolerance leaves estimates uncertain in their fourth digit.
tight <- if (is_timed) list() else list(optimizer = "BFGS", optimizer_control = list(reltol = 1e-16, maxit = 5000))

mixed_model <- function(formula, structure, df) {
  method <- if (df == "kenward-roger") list(method = "Kenward-Roger", vcov = "Kenward-Roger-Linear")
  if (df == "empirical") method <- list(vcov = "Empirical")
  whole <- as.formula(sprintf("%s + %s(visit | id)", formula, structure))
  terms <- delete.response(terms(as.formula(formula)))
  patients <- d[!duplicated(d$id), ]
  mean_at <- function(arm, visit) {
    patients$arm[] <- arm
    patients$visit[] <- visit
    colMeans(model.matrix(terms, patients))
  }
  differences <- function(visit) {
    t(sapply(arms[-1], function(arm) mean_at(arm, visit) - mean_at(arms[1], visit)))
  }
  each <- function(rows) apply(rows, 1, function(row) unlist(mmrm::df_1d(fit, row)[c("est", "se", "df")]))
  jointly <- function(rows) mmrm::df_md(fit, rows)[c("f_stat", "num_df", "denom_df")]

  say("seconds", system.time({
    fit <- do.call(mmrm::mmrm, c(list(whole, d), method, tight))
    say("last", each(differences(last)))
  })[["elapsed"]])
  if (is_timed) return(invisible())
  say("means", each(t(sapply(arms, mean_at, last))))
  say("average", each(Reduce(`+`, lapply(visits, differences)) / length(visits)))
  say("covariance", mmrm::VarCorr(fit))
  say("arms", jointly(differences(last)))
  changes <- do.call(rbind, lapply(visits[-1], function(v) differences(v) - differences(visits[1])))
  if (any(abs(changes) > 1e-10)) say("interaction", jointly(changes))
  say("equal_margins", summary(emmeans::emmeans(fit, ~arm, at = list(visit = last)))[c("emmean", "SE")])
}

imputation <- function(formula, strategy) {
  covariates <- setdiff(all.vars(as.formula(formula)), c("y", "arm", "visit"))
  vars <- rbmi::set_vars("id", "visit", "y", "arm", strsplit(gsub(".*~| ", "", formula), "+", fixed = TRUE)[[1]])
  events <- unique(d[!is.na(d$event), c("id", "event")])
  events <- data.frame(id = events$id, visit = as.character(events$event), strategy = strategy)
  say("seconds", system.time({
    method <- rbmi::method_condmean(type = "jackknife")
    drawn <- rbmi::draws(d, events, vars, method, quiet = TRUE)
    imputed <- rbmi::impute(drawn, setNames(rep(arms[1], length(arms)), arms))
    vars$covariates <- covariates
    pooled <- rbmi::pool(rbmi::analyse(imputed, vars = vars, visits = last))$pars
  })[["elapsed"]])
  say("last", pooled[[paste0("trt_", last)]][c("est", "se")])
  say("means", lapply(paste0(c("lsm_ref_", "lsm_alt_"), last), function(x) pooled[[x]][c("est", "se")]))
}

invisible(loadNamespace(words[2]))
if (words[2] == "mmrm") mixed_model(words[3], words[4], words[5]) else imputation(words[3], words[4])
