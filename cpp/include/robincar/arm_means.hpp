#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "robincar/calibration.hpp"
#include "robincar/contrast.hpp"
#include "robincar/family.hpp"
#include "robincar/inference.hpp"
#include "robincar/trial.hpp"

namespace robincar {

/// A covariate in a working model. For an interaction of covariates, give their product as another.
struct ModelTerm {
  /// Its position among the trial's covariates.
  std::size_t covariate;
  /// Whether each arm has its own coefficients, as in `arm * x`, or all share them, as in `arm +
  /// x`.
  bool by_arm = true;
};

/// A generalized linear working model. Each arm always has its own intercept.
struct GlmModel {
  Distribution distribution = Distribution::gaussian;
  std::vector<ModelTerm> terms = {};
  /// By default the distribution's usual one, as in R.
  std::optional<Link> link = {};
  /// The negative binomial's known size. By default it is estimated.
  std::optional<double> theta = {};
};

namespace detail {
struct MeansState;
}

/// The mean outcome under each arm.
class ArmMeans {
 public:
  /// For the library's own use.
  explicit ArmMeans(std::shared_ptr<const detail::MeansState> state) : state_(std::move(state)) {}

  const Estimate& estimate() const;
  const std::vector<Warning>& warnings() const;
  /// The form that was used: never `automatic`.
  Variance variance() const;
  /// For the t tests of a linear model: the patients less the parameters fitted to them.
  double residual_df() const;
  /// Each mean's degrees of freedom under the small-sample variance, and otherwise infinity.
  std::vector<double> df() const;

  /// The means after a strata, linear or joint calibration. The last two may regress on further
  /// `covariates`, given by position. It may read the patients again, and throws if they changed.
  ArmMeans calibrated(Calibration kind, const std::vector<std::size_t>& covariates = {}) const;

  Effects contrast(Contrast kind, const std::vector<Comparison>& comparisons) const;
  /// Compares each other arm, in order, with `reference`.
  Effects contrast(Contrast kind = Contrast::difference, std::size_t reference = 0) const;

 private:
  std::shared_ptr<const detail::MeansState> state_;
};

/// The sample means, with a variance that respects the design.
ArmMeans unadjusted_means(const TrialData& trial, Variance form = Variance::automatic);

/// AIPW with a GLM. With the Gaussian distribution it is ANHECOVA, or with shared terms ANCOVA.
ArmMeans glm_means(const TrialData& trial, const GlmModel& model,
                   Variance form = Variance::automatic);

/// AIPW with your own model: `predictions` gives, for each arm, the covariate that holds them.
ArmMeans aipw_means(const TrialData& trial, const std::vector<std::size_t>& predictions,
                    Variance form = Variance::automatic);

}  // namespace robincar
