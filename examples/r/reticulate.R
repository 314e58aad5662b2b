# robincar from R through reticulate. Set RETICULATE_PYTHON to a Python that has robincar.
#
# Values cross as plain lists. That keeps factor order and NA, and also works where reticulate is
# too old for the installed NumPy or pandas, as Debian 12's is.
library(reticulate)
rc <- import("robincar", convert = FALSE)
pd <- import("pandas", convert = FALSE)

to_python <- function(data) {
  column <- function(x) {
    values <- as.list(if (is.factor(x)) as.character(x) else as.vector(x))
    values[is.na(x)] <- list(NULL)
    if (is.factor(x)) pd$Categorical(values, categories = as.list(levels(x))) else values
  }
  pd$DataFrame(lapply(data, column))
}

to_data_frame <- function(table) {
  columns <- py_to_r(table$reset_index(allow_duplicates = TRUE)$to_dict("list"))
  data.frame(lapply(columns, unlist), check.names = FALSE)
}

trial <- MASS::anorexia
trial$Treat <- factor(trial$Treat, c("Cont", "FT", "CBT"))
trial$Prewt[1] <- NA

fit <- rc$glm(to_python(trial), "Postwt ~ Treat * Prewt",
  treatment = "Treat", missing = "drop", variance = "leave-one-out"
)
means <- to_data_frame(fit$table())
effects <- to_data_frame(fit$contrast("difference")$table(adjust = "holm"))
print(means)
print(effects)

# The same means from R's own linear model.
complete <- na.omit(trial)
model <- lm(Postwt ~ Treat * Prewt, complete)
expected <- sapply(levels(trial$Treat), function(arm) {
  mean(predict(model, transform(complete, Treat = arm)))
})
stopifnot(
  identical(means$Treat, c("Cont", "FT", "CBT")),
  identical(effects$contrast, c("FT - Cont", "CBT - Cont")),
  max(abs(means$estimate - expected)) < 1e-10
)
