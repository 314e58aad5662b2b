#pragma once

namespace robincar {

/// The outcome's distribution in a generalized linear model.
enum class Distribution { gaussian, binomial, poisson, negative_binomial, gamma, inverse_gaussian };

enum class Link { identity, log, logit, probit, cloglog, inverse, inverse_square, sqrt };

}  // namespace robincar
