#include "visits/influence.hpp"

#include <utility>

namespace robincar::detail {
namespace {

// A patient who alone decides a parameter has no residual to inflate.
double left_by(double leverage) { return leverage < 1 - 1e-6 ? 1 - leverage : 1; }

double in_form(double leaving_out, Variance form) {
  if (form == Variance::influence) return 1;
  return form == Variance::leave_one_out ? leaving_out : std::sqrt(leaving_out);
}

// The leverage of a regression on some of a row's entries, among the patients who have some visits.
class Leverages {
 public:
  Leverages(const PatternSums& sums, const Matrix& table, Pattern visits,
            std::vector<std::size_t> entries)
      : patients(sums.patients_with(visits)),
        entries_(std::move(entries)),
        chosen_(entries_.size()) {
    Vector is_counted;
    for (const Pattern pattern : sums.patterns) is_counted.push_back((pattern & visits) != 0);
    Matrix products(entries_.size(), entries_.size());
    for (std::size_t k = 0; k < products.size(); ++k) {
      const std::size_t entry = entries_[k / products.cols()] * sums.width;
      products.data()[k] =
          dot(table.row(entry + entries_[k % products.cols()]), is_counted.data(), sums.size());
    }
    root_ = factor_of_terms(products).inverse_lower();
  }

  // On the `first` entries, and what the others add to that.
  std::pair<double, double> of(const double* row, std::size_t first) {
    double parts[2] = {};
    for (std::size_t j = 0; j < entries_.size(); ++j) {
      chosen_[j] = row[entries_[j]];
      parts[j >= first] += squared(dot(root_.row(j), chosen_.data(), j + 1));
    }
    return {parts[0], parts[1]};
  }

  double patients;

 private:
  std::vector<std::size_t> entries_;
  Vector chosen_;
  Matrix root_;
};

std::vector<std::size_t> first_entries(std::size_t count) {
  std::vector<std::size_t> entries;
  for (std::size_t j = 0; j < count; ++j) entries.push_back(j);
  return entries;
}

// With 500 outcomes at each visit for each term and visit, inflating would add under a thousandth
// to a standard error, and half as much again to the time.
bool has_small_leverages(const MeanModel& model) {
  const PatternSums& sums = model.sums();
  for (std::size_t v = 0; v < model.visits(); ++v) {
    if (sums.patients_with(Pattern{1} << v) < 500 * static_cast<double>(sums.width)) return false;
  }
  return true;
}

// Terms that the visits share take up only that part of the residuals which is common to them.
void inflate_common_part(const Matrix& root, double inflation, double* news) {
  const Vector common = product(root, Vector(root.cols(), 1));
  const double length = dot(common.data(), common.data(), common.size());
  if (length == 0) return;
  const double along = dot(common.data(), news, common.size()) / length;
  add_multiple((inflation - 1) * along, common.data(), common.size(), news);
}

// The inverse information times a gradient: a change of the terms' coefficients, and one of the
// covariance, where that is the identity.
struct Solved {
  Matrix slopes, covariance;
};

Solved solved(const MeanModel& model, const VisitFit& fit, const VisitGradient& gradient) {
  const Matrix &unscaled = fit.likelihood.unscaled, &of_scores = fit.derivatives.of_scores;
  const Matrix& directions = fit.derivatives.directions;
  const Matrix& lower = fit.likelihood.lower;
  const Matrix by_entry = product(product(transposed(lower), gradient.by_covariance), lower);
  Vector of_mean = product(unscaled, model.gradient(gradient.by_coefficients));
  Vector right = product(directions, Vector(by_entry.data(), by_entry.data() + by_entry.size()));
  add_multiple(-1, product(transposed(of_scores), of_mean).data(), right.size(), right.data());
  const Vector of_covariance = product(fit.inverse_information, right);
  add_multiple(-1, product(unscaled, product(of_scores, of_covariance)).data(), of_mean.size(),
               of_mean.data());
  Solved result{model.by_term(of_mean), Matrix(model.visits(), model.visits())};
  for (std::size_t h = 0; h < directions.rows(); ++h)
    add_multiple(of_covariance[h], directions.row(h), directions.cols(), result.covariance.data());
  return result;
}

}  // namespace

double inflation_for(double leverage, Variance form) {
  return in_form(1 / left_by(leverage), form);
}

void FreedomSums::add(const Matrix& weights, const double* inflations) {
  for (std::size_t a = 0; a < weights.rows(); ++a) {
    for (std::size_t b = 0; b <= a; ++b) {
      double share = 0, inflated = 0;
      for (std::size_t v = 0; v < weights.cols(); ++v) {
        const double part = squared(weights(a, v) - (b < a ? weights(b, v) : 0));
        share += part;
        inflated += part * squared(inflations[v]);
      }
      shares_(a, b) += share;
      products_(a, b) += share * inflated;
    }
  }
}

Freedom FreedomSums::freedom() const {
  const std::size_t arms = shares_.rows();
  const double total = dot(shares_, identity(arms, arms));
  Freedom result{{}, Matrix(arms, arms)};
  for (std::size_t a = 0; a < arms; ++a) {
    // An arm whose outcome is constant has no variance, but must still have a place.
    result.unit_variances.push_back(total > 0 ? std::max(shares_(a, a) / total, 1e-6) : 1);
    for (std::size_t b = 0; b <= a; ++b) {
      const double df = products_(a, b) > 0 ? squared(shares_(a, b)) / products_(a, b) : 1;
      result.df(a, b) = result.df(b, a) = std::max(df, 1.0);
    }
  }
  return result;
}

VisitInfluence::VisitInfluence(const MeanModel& model, const VisitFit& fit, Variance form,
                               EarlierVisits earlier)
    : model_(model),
      fit_(fit),
      news_(model.patients().size(), model.visits()),
      inflations_(news_.rows(), news_.cols()) {
  const std::size_t terms = model.terms().size(), visits = model.visits();
  const Matrix slopes = transposed(model.by_term(fit.likelihood.parameters));
  Vector row(terms + visits);
  double* residuals = row.data() + terms;
  for (std::size_t k = 0; k < news_.rows(); ++k) {
    model.write_row(model.patients()[k], row.data());
    const Matrix& root = fit.likelihood.roots[model.pattern_places()[k]];
    for (std::size_t v = 0; v < visits; ++v) {
      residuals[v] -= dot(slopes.row(v), row.data(), terms);
      news_(k, v) = dot(root.row(v), residuals, v + 1);
    }
  }
  std::fill_n(inflations_.data(), inflations_.size(), 1.0);
  const bool is_negligible = form == Variance::small_sample && has_small_leverages(model);
  if (form != Variance::influence && !is_negligible) inflate(form, earlier);
}

void VisitInfluence::inflate(Variance form, EarlierVisits earlier) {
  const VisitRows& rows = model_.rows();
  const PatternSums& sums = model_.sums();
  const Likelihood& likelihood = fit_.likelihood;
  const std::size_t terms = model_.terms().size(), visits = model_.visits();
  std::size_t by_visit = 0;
  for (const Term& term : model_.terms()) by_visit += term.by_visit;

  // A patient's terms, and what would be new at each visit if their gaps had the expected values.
  std::vector<Matrix> completing;
  for (const Matrix& root : likelihood.roots)
    completing.push_back(transposed(product(root, likelihood.lower)));
  const auto write = [&](std::size_t k, double* row) {
    const std::size_t i = model_.patients()[k];
    model_.write_terms(rows.covariates.row(i), rows.arm[i], row);
    for (std::size_t v = 0; v < visits; ++v)
      row[terms + v] = dot(completing[model_.pattern_places()[k]].row(v), news_.row(k), visits);
  };
  const Matrix table = model_.sums_of(write);
  Leverages overall(sums, table, visits_before(visits), first_entries(terms));
  std::vector<Leverages> at_visits;
  std::vector<std::size_t> entries = first_entries(by_visit);
  for (std::size_t v = 0; v < visits; ++v) {
    at_visits.emplace_back(sums, table, Pattern{1} << v, entries);
    entries.push_back(terms + v);
  }

  const auto fitted = static_cast<double>(news_.rows()), all = static_cast<double>(rows.count());
  Vector row(sums.width);
  for (std::size_t k = 0; k < news_.rows(); ++k) {
    write(k, row.data());
    if (by_visit < terms) {
      inflate_common_part(likelihood.roots[model_.pattern_places()[k]],
                          inflation_for(overall.of(row.data(), by_visit).second, form),
                          news_.row(k));
    }
    for (std::size_t v = 0; v < visits; ++v) {
      if (!has_visit(sums.patterns[model_.pattern_places()[k]], v)) continue;
      auto [on_terms, on_earlier] = at_visits[v].of(row.data(), by_visit);
      on_earlier *= likelihood.covariance.share_of_correlations();
      if (earlier == EarlierVisits::as_covariates) on_terms += std::exchange(on_earlier, 0);
      const double missed =
          earlier == EarlierVisits::in_full ? 1 : 1 - at_visits[v].patients / fitted;
      double factor =
          (1 + missed * on_earlier / left_by(on_terms + on_earlier)) / left_by(on_terms);
      // With a model for each arm, the noise of its slopes is in the spread of its predictions too.
      if (fitted < all || earlier == EarlierVisits::as_covariates)
        factor *= std::max(1 - (at_visits[v].patients * on_terms - 1) / all, 0.0);
      inflations_(k, v) = in_form(factor, form);
    }
  }
}

void VisitInfluence::add(const std::vector<VisitGradient>& gradients, Matrix& influence,
                         FreedomSums* freedom) const {
  const VisitRows& rows = model_.rows();
  const std::size_t terms = model_.terms().size(), visits = model_.visits(), arms = rows.arms;
  // For each pattern and arm, the same changes in terms of what is new at each visit.
  std::vector<Solved> changes, by_pattern;
  for (const VisitGradient& gradient : gradients) changes.push_back(solved(model_, fit_, gradient));
  for (const Matrix& root : fit_.likelihood.roots) {
    const Matrix turned = product(root, fit_.likelihood.lower);
    for (const Solved& change : changes) {
      by_pattern.push_back(
          {product(root, transposed(change.slopes)), sandwich_of(change.covariance, turned)});
    }
  }
  Vector row(terms);
  Matrix weights(arms, visits);
  for (std::size_t k = 0; k < news_.rows(); ++k) {
    const std::size_t i = model_.patients()[k];
    const double* news = news_.row(k);
    model_.write_terms(rows.covariates.row(i), rows.arm[i], row.data());
    for (std::size_t a = 0; a < arms; ++a) {
      const auto& [slopes, covariance] = by_pattern[model_.pattern_places()[k] * arms + a];
      for (std::size_t v = 0; v < visits; ++v) {
        weights(a, v) = dot(slopes.row(v), row.data(), terms) + dot(covariance.row(v), news, v);
        const double of_variance = covariance(v, v) * (squared(news[v]) - 1) / 2;
        influence(a, i) += inflations_(k, v) * (weights(a, v) * news[v] + of_variance);
      }
    }
    if (freedom) freedom->add(weights, inflations_.row(k));
  }
}

}  // namespace robincar::detail
