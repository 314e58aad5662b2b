#include "visits/aliasing.hpp"

#include "glm/solver.hpp"

namespace robincar::detail {
namespace {

// The variance of the predictions between all patients, summed over the arms and the visits, as a
// quadratic form in the parameters. `covariance` is that of the covariates.
Matrix spread_of(const VisitRows& rows, const std::vector<Term>& terms,
                 const std::vector<MeanParameter>& all, const Matrix& covariance) {
  Matrix spread(all.size(), all.size());
  for (std::size_t k = 0; k < all.size(); ++k) {
    for (std::size_t l = 0; l < all.size(); ++l) {
      const Term &one = terms[all[k].term], &other = terms[all[l].term];
      if (one.arm && other.arm && one.arm != other.arm) continue;
      const bool one_is_at_all = all[k].visit == rows.visits();
      const bool other_is_at_all = all[l].visit == rows.visits();
      if (!one_is_at_all && !other_is_at_all && all[k].visit != all[l].visit) continue;
      const std::size_t arms = one.arm || other.arm ? 1 : rows.arms;
      const std::size_t visits = one_is_at_all && other_is_at_all ? rows.visits() : 1;
      spread(k, l) =
          static_cast<double>(arms * visits) * covariance(one.covariate, other.covariate);
    }
  }
  return spread;
}

}  // namespace

void add_terms(std::size_t covariate, bool by_arm, bool by_visit, std::size_t arms,
               std::vector<Term>& terms) {
  if (!by_arm) terms.push_back({covariate, {}, by_visit});
  for (std::size_t a = 0; by_arm && a < arms; ++a) terms.push_back({covariate, a, by_visit});
}

// The covariates have a variance of 1, so a sum of squares under the floor is rounding.
Cholesky factor_of_terms(const Matrix& products) { return {products, aliased_share, 1e-8}; }

Aliasing::Aliasing(const VisitRows& rows, const std::vector<Term>& terms,
                   const std::vector<MeanParameter>& parameters, const Matrix& products)
    : to_chosen(identity(parameters.size(), parameters.size())) {
  const Cholesky factor = factor_of_terms(products);
  kept = factor.kept();
  inverse = factor.inverse();
  if (kept.size() == parameters.size()) return;

  // Each row is a change of the parameters that changes no fitted value.
  std::vector<Vector> changes;
  for (std::size_t k = 0; k < products.rows(); ++k) {
    if (std::binary_search(kept.begin(), kept.end(), k)) continue;
    changes.push_back(product(inverse, Vector(products.row(k), products.row(k + 1))));
    changes.back()[k] = -1;
  }
  const Matrix free = from_rows(changes, products.cols());
  Matrix covariance = product(transposed(rows.covariates), rows.covariates);
  covariance(0, 0) = 0;
  for (std::size_t k = 0; k < covariance.size(); ++k)
    covariance.data()[k] /= static_cast<double>(rows.count());
  const Matrix of_all = sandwich_of(spread_of(rows, terms, parameters, covariance), free);
  has_undetermined = !factor_of_terms(of_all).kept().empty();

  // An open coefficient must not be used to cancel another covariate, which would undo its
  // adjustment.
  for (std::size_t j = 0; j < covariance.rows(); ++j) {
    for (std::size_t l = 0; l < covariance.cols(); ++l)
      covariance(j, l) *= rows.factors[j] == rows.factors[l];
  }
  const Matrix moved = product(free, spread_of(rows, terms, parameters, covariance));
  const Matrix taken_back =
      product(factor_of_terms(product(moved, transposed(free))).inverse(), moved);
  add_multiple(-1, product(transposed(free), taken_back), to_chosen);
}

}  // namespace robincar::detail
