#include "visits/imputation.hpp"

#include <unordered_map>

namespace robincar::detail {
namespace {

// A patient's mean is A a + R r, and their baseline times `on_baseline`.
struct Mixture {
  Matrix of_arm, of_reference;
  Vector on_baseline;
};

Mixture mixture_for(Strategy strategy, std::size_t first_affected, std::size_t visits) {
  Mixture result{Matrix(visits, visits), Matrix(visits, visits), Vector(visits)};
  const bool copies_all = strategy == Strategy::copy_reference && first_affected < visits;
  for (std::size_t v = 0; v < visits; ++v) {
    if (v < first_affected && !copies_all) {
      result.of_arm(v, v) = 1;
    } else if (strategy == Strategy::return_to_baseline) {
      result.on_baseline[v] = 1;
    } else {
      result.of_reference(v, v) = 1;
      if (strategy == Strategy::copy_increments && first_affected > 0) {
        result.of_arm(v, first_affected - 1) = 1;
        result.of_reference(v, first_affected - 1) = -1;
      }
    }
  }
  return result;
}

// Least squares on the model's terms, for all patients.
class Ancova {
 public:
  Ancova(const MeanModel& model, const VisitTarget& target)
      : model_(model), rows_(model.rows()), terms_(rows_.count(), model.terms().size()) {
    for (std::size_t i = 0; i < rows_.count(); ++i)
      model.write_terms(rows_.covariates.row(i), rows_.arm[i], terms_.row(i));
    std::vector<MeanParameter> parameters;
    for (std::size_t j = 0; j < terms_.cols(); ++j) parameters.push_back({j, 0});
    const Aliasing aliasing(rows_, model.terms(), parameters, product(transposed(terms_), terms_));
    inverse_ = product(aliasing.to_chosen, aliasing.inverse);
    const Matrix solved = product(terms_, transposed(inverse_));
    Matrix at_centre(rows_.arms, terms_.cols());
    for (std::size_t a = 0; a < rows_.arms; ++a)
      model.write_terms(target.centre(rows_).data(), a, at_centre.row(a));
    weights = product(solved, transposed(at_centre));
    for (std::size_t i = 0; i < rows_.count(); ++i)
      leverages.push_back(dot(solved.row(i), terms_.row(i), terms_.cols()));
  }

  // Each arm's, on the covariates.
  std::vector<Vector> slopes(const Vector& outcomes) const {
    Vector products(terms_.cols());
    for (std::size_t i = 0; i < rows_.count(); ++i)
      add_multiple(outcomes[i], terms_.row(i), products.size(), products.data());
    const Vector of_terms = product(inverse_, products);
    std::vector<Vector> by_arm(rows_.arms, Vector(rows_.covariates.cols()));
    for (std::size_t j = 0; j < of_terms.size(); ++j) {
      const Term& term = model_.terms()[j];
      for (std::size_t a = 0; a < rows_.arms; ++a)
        by_arm[a][term.covariate] += term.is_in(a) ? of_terms[j] : 0;
    }
    return by_arm;
  }

  // Patients by arms: the weight of each outcome in each mean.
  Matrix weights;
  Vector leverages;

 private:
  const MeanModel& model_;
  const VisitRows& rows_;
  Matrix terms_, inverse_;
};

class Imputation {
 public:
  Imputation(const FittedVisits& fitted, const AfterDropout& dropout, const Vector& weights)
      : fitted_(fitted), dropout_(dropout), rows_(fitted.model->rows()), weights_(weights) {
    for (std::size_t first = 0; first <= rows_.visits(); ++first)
      mixtures_.push_back(mixture_for(dropout.strategy, first, rows_.visits()));
    for (std::size_t v = 0; v < rows_.visits(); ++v) needed_ |= Pattern{weights[v] != 0} << v;
    for (const Matrix& of_arm : fitted.coefficients) slopes_.push_back(transposed(of_arm));
  }

  bool imputes(std::size_t patient) const { return (needed_ & ~rows_.seen[patient]) != 0; }

  // The patient's weighted sum of the visits. Its derivatives, times the patient's `shares` in the
  // arms' means, are added to those means' gradients.
  double completed(std::size_t i, const double* shares, std::vector<VisitGradient>& gradients) {
    const std::size_t visits = rows_.visits();
    const double observed = dot(weights_.data(), rows_.outcomes.row(i), visits);
    if (!imputes(i)) return observed;
    const Mixture& mixture = mixtures_[dropout_.first_affected[i]];
    const Conditional& given = conditional_on(rows_.seen[i]);
    const Vector covariates(rows_.covariates.row(i), rows_.covariates.row(i + 1));
    Vector mean(visits), residuals(rows_.outcomes.row(i), rows_.outcomes.row(i + 1));
    if (!dropout_.baseline.empty())
      add_multiple(dropout_.baseline[i], mixture.on_baseline.data(), visits, mean.data());
    const std::pair<const Matrix*, std::size_t> parts[] = {
        {&mixture.of_arm, rows_.arm[i]}, {&mixture.of_reference, dropout_.reference}};
    for (const auto& [map, arm] : parts) {
      add_multiple(1, product(*map, product(slopes_[arm], covariates)).data(), visits, mean.data());
      const Vector by_visit = product(transposed(*map), given.on_mean);
      for (std::size_t a = 0; a < rows_.arms; ++a)
        add_products(shares[a], covariates, by_visit, gradients[a].by_coefficients[arm]);
    }
    add_multiple(-1, mean.data(), visits, residuals.data());
    const Vector weighted = product(given.precision, residuals);
    for (std::size_t a = 0; a < rows_.arms; ++a)
      add_products(shares[a], given.on_mean, weighted, gradients[a].by_covariance);
    return dot(weights_.data(), mean.data(), visits) +
           dot(given.on_residuals.data(), residuals.data(), visits);
  }

 private:
  // With c the visits' weights: W; W S c; and c - W S c, which is what is left to the mean.
  struct Conditional {
    Matrix precision;
    Vector on_residuals, on_mean;
  };

  static void add_products(double factor, const Vector& left, const Vector& right, Matrix& sum) {
    for (std::size_t j = 0; j < left.size(); ++j)
      add_multiple(factor * left[j], right.data(), right.size(), sum.row(j));
  }

  const Conditional& conditional_on(Pattern seen) {
    if (const auto known = conditionals_.find(seen); known != conditionals_.end())
      return known->second;
    const Matrix& covariance = fitted_.fit.likelihood.covariance.matrix();
    Conditional given{factor_at(covariance, seen).inverse(), {}, weights_};
    given.on_residuals = product(given.precision, product(covariance, weights_));
    add_multiple(-1, given.on_residuals.data(), weights_.size(), given.on_mean.data());
    return conditionals_.emplace(seen, std::move(given)).first->second;
  }

  const FittedVisits& fitted_;
  const AfterDropout& dropout_;
  const VisitRows& rows_;
  const Vector& weights_;
  Pattern needed_ = 0;
  // By the first visit that is affected.
  std::vector<Mixture> mixtures_;
  // For each arm, visits by covariates.
  std::vector<Matrix> slopes_;
  std::unordered_map<Pattern, Conditional> conditionals_;
};

}  // namespace

VisitMeans imputed_means(const FittedVisits& fitted, const AfterDropout& dropout,
                         const VisitTarget& target, Variance form) {
  const VisitRows& rows = fitted.model->rows();
  const Ancova ancova(*fitted.model, target);
  Imputation imputation(fitted, dropout, target.weights);
  std::vector<VisitGradient> gradients(rows.arms, VisitGradient(rows));
  Vector outcomes;
  for (std::size_t i = 0; i < rows.count(); ++i)
    outcomes.push_back(imputation.completed(i, ancova.weights.row(i), gradients));

  const std::vector<Vector> slopes = ancova.slopes(outcomes);
  Matrix influence(rows.arms, rows.count()), weights(rows.arms, 1);
  FreedomSums freedom(rows.arms);
  for (std::size_t i = 0; i < rows.count(); ++i) {
    const Vector& of_arm = slopes[rows.arm[i]];
    const double residual = outcomes[i] - dot(rows.covariates.row(i), of_arm.data(), of_arm.size());
    const double inflation = inflation_for(ancova.leverages[i], form);
    for (std::size_t a = 0; a < rows.arms; ++a) {
      weights(a, 0) = ancova.weights(i, a);
      influence(a, i) = weights(a, 0) * inflation * residual;
    }
    // An imputed outcome adds no degree of freedom.
    if (!imputation.imputes(i)) freedom.add(weights, &inflation);
  }
  fitted.influence.add(gradients, influence, nullptr);
  return {predictions_from(slopes, rows, target), std::move(influence), freedom.freedom()};
}

}  // namespace robincar::detail
