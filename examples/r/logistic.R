# The README's logistic analysis from R, through the C interface and with no Python.
# Usage: Rscript logistic.R PREFIX, where PREFIX is where `cmake --install` put robincar.
prefix <- normalizePath(commandArgs(trailingOnly = TRUE)[1])
folder <- normalizePath(dirname(sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))))
trial <- read.csv(file.path(folder, "../../python/robincar/example_trial.csv"))

invisible(file.copy(file.path(folder, "logistic_glue.c"), tempdir()))
setwd(tempdir())
Sys.setenv(
  PKG_CPPFLAGS = paste0("-I", shQuote(file.path(prefix, "include"))),
  PKG_LIBS = paste(shQuote(Sys.glob(file.path(prefix, "lib*", "librobincar.a"))), "-lstdc++ -pthread")
)
build <- c("CMD", "SHLIB", "logistic_glue.c")
stopifnot(system2(file.path(R.home("bin"), "R"), build, stdout = FALSE) == 0)
dyn.load(paste0("logistic_glue", .Platform$dynlib.ext))

logistic_differences <- function(data, outcome, arm, strata, covariates) {
  column <- function(x) if (is.numeric(x)) as.double(x) else factor(x)
  rows <- .Call(
    "logistic_differences", as.double(data[[outcome]]), factor(data[[arm]]),
    lapply(data[strata], factor), lapply(data[covariates], column)
  )
  setNames(data.frame(t(rows)), c("estimate", "se", "lower", "upper", "statistic", "p_value"))
}

trial$arm <- factor(trial$arm, c("placebo", "drug"))
effect <- logistic_differences(trial, "response", "arm", c("region", "insulin"), c("age", "bmi", "hba1c"))
cat("logistic", sprintf("%.15g", unlist(effect[-5])), "\n")
