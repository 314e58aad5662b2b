# robincar's C interface from R, with no Python.
# Usage: Rscript c_interface.R PREFIX, where PREFIX is where `cmake --install` put robincar.
prefix <- normalizePath(commandArgs(trailingOnly = TRUE)[1])
script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))

invisible(file.copy(file.path(dirname(script), "glue.c"), tempdir()))
setwd(tempdir())
archive <- Sys.glob(file.path(prefix, "lib*", "librobincar.a"))
Sys.setenv(
  PKG_CPPFLAGS = paste0("-I", shQuote(file.path(prefix, "include"))),
  PKG_LIBS = paste(shQuote(archive), "-lstdc++ -pthread")
)
stopifnot(system2(file.path(R.home("bin"), "R"), c("CMD", "SHLIB", "glue.c"), stdout = FALSE) == 0)
dyn.load(paste0("glue", .Platform$dynlib.ext))

joint_calibration <- function(outcome, features, arm, stratum) {
  arm <- factor(arm)
  stratum <- factor(stratum)
  features <- as.matrix(features) + 0
  stopifnot(length(outcome) == c(nrow(features), length(arm), length(stratum)))
  fit <- .Call(
    "joint_calibration", as.double(outcome), features, as.integer(arm) - 1L,
    as.integer(stratum) - 1L, c(nlevels(stratum), nlevels(arm))
  )
  data.frame(arm = levels(arm), estimate = fit$estimate, se = sqrt(diag(fit$vcov)))
}

trial <- subset(survival::colon, etype == 2)
means <- with(trial, joint_calibration(status, cbind(age, extent), rx, node4))
print(means)

# The same means, and the paper's variance, from R's own linear model.
model <- lm(status ~ rx * (age + extent + factor(node4)), trial)
for (a in seq_len(nrow(means))) {
  in_arm <- trial$rx == means$arm[a]
  mu <- predict(model, transform(trial, rx = means$arm[a]))
  q <- cov(trial$status[in_arm], mu[in_arm])
  v <- (var(trial$status[in_arm]) - 2 * q + var(mu)) / mean(in_arm) + 2 * q - var(mu)
  stopifnot(abs(means$estimate[a] - mean(mu)) < 1e-12, abs(means$se[a]^2 - v / nrow(trial)) < 1e-14)
}
refusal <- try(with(trial, joint_calibration(status, nodes, rx, node4)), silent = TRUE)
stopifnot(grepl("missing", refusal))
